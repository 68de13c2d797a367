-- Show a worker as present, to /readyz and to RQ, and, if asked, requeue the tasks that are lost.
local worker, lease, is_spare, recover = ARGV[1], ARGV[2], ARGV[3] == '1', ARGV[4] == '1'
local description = cjson.decode(ARGV[5])
if not is_spare then redis.call('ZADD', WORKERS, after(lease), worker) end
redis.call('ZADD', FORMATS, 'GT', after(lease), FORMAT)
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

if not recover then return {} end

-- A task is lost if it has no live lease and does not wait either.
local recovered = {}
local function recover_if_lost(task, is_deferred)
  local id, part = split_task_id(task)
  local holder = field(id, 'holder:' .. part)
  if not holder then return drop_task(task) end
  if tonumber(redis.call('ZSCORE', LEASES, task) or 0) >= now then return end
  if holder == '' then
    if redis.call('ZSCORE', waiting_key(owner_of(task)), task) then return end
    if is_first_format(id) and redis.call('LPOS', MAIN, task) then return end
  end
  redis.call('HINCRBY', COUNTS, 'retries', 1)
  requeue(task, is_deferred)
  table.insert(recovered, id)
end

for lane = 0, LAST_LANE do
  for _, task in ipairs(redis.call('LRANGE', running_key(lane), 0, -1)) do
    recover_if_lost(task, lane % 2 == 1)
  end
end
-- RQ's lists may have lost a task too. A sample keeps this short, and is every job of a short queue.
for _, id in ipairs(redis.call('SRANDMEMBER', OPEN, 100)) do
  if field(id, 'state') and format_of(id) <= FORMAT then
    for part = 0, last_part(id) do
      if field(id, 'holder:' .. part) then recover_if_lost(task_id(id, part)) end
    end
  end
end
return recovered
