-- Show a worker as present, to /readyz and to RQ, and, if asked, requeue lost workers' tasks.
local worker, lease, is_spare, recover = ARGV[1], ARGV[2], ARGV[3] == '1', ARGV[4] == '1'
local description = cjson.decode(ARGV[5])
if not is_spare then redis.call('ZADD', WORKERS, after(lease), worker) end
redis.call('ZREMRANGEBYSCORE', WORKERS, 0, digits(now))

-- RQ's own registration and heartbeat would fail while Redis is full.
local key = 'rq:worker:' .. worker
if redis.call('HEXISTS', key, 'birth') == 0 then
  store(key, description)
  redis.call('SADD', 'rq:queues', MAIN, DEFERRED)
  for _, registry in ipairs({'rq:workers', 'rq:workers:goldeq', 'rq:workers:goldeq-deferred'}) do
    for _, other in ipairs(redis.call('SMEMBERS', registry)) do
      if redis.call('EXISTS', other) == 0 then redis.call('SREM', registry, other) end
    end
    redis.call('SADD', registry, key)
  end
end
redis.call('HSET', key, 'last_heartbeat', description.last_heartbeat, 'state', description.state)
redis.call('PEXPIRE', key, digits(lease * 1000))

local recovered = {}
for _, queue in ipairs(recover and {MAIN, DEFERRED} or {}) do
  for _, task in ipairs(redis.call('LRANGE', queue .. ':intermediate', 0, -1)) do
    local expiry = redis.call('ZSCORE', LEASES, task)
    if not expiry then
      -- Dequeued and not yet claimed: its worker may have died in between.
      redis.call('ZADD', LEASES, after(lease), task)
    elseif tonumber(expiry) < now then
      redis.call('HINCRBY', COUNTS, 'retries', 1)
      requeue(task, queue)
      table.insert(recovered, (split_task_id(task)))
    end
  end
end
return recovered
