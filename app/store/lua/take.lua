-- Give a worker its next task, and count the try. Owners take turns.
-- A worker gets the owner's oldest task, and a spare the newest that has not been deferred.
local worker, lease, is_spare = ARGV[1], ARGV[2], ARGV[3] == '1'

local function claim(task)
  local id, part = split_task_id(task)
  local key, holder = job_key(id), field(id, 'holder:' .. part)
  local call = redis.call('HGET', 'rq:job:' .. task, 'data')
  if not holder or not call then return drop_task(task) end
  if holder ~= worker then
    stop_waiting(task, field(id, 'owner'))
    redis.call('HSET', key, 'holder:' .. part, worker, 'state', 'running')
    redis.call('HSETNX', key, 'started', digits(now))
    redis.call('HINCRBY', key, 'tries:' .. part, 1)
    redis.call('HSET', 'rq:job:' .. task, 'status', 'started', 'worker_name', worker, 'origin', 'goldeq')
    -- With no expiry, since `rq info` fails the jobs that it finds expired. The lease decides that.
    redis.call('ZADD', EXECUTING, '+inf', task .. ':0')
    show_worker(worker, 'busy')
  end
  redis.call('ZADD', LEASES, after(lease), task)
  local limits = field(id, 'limits') or redis.call('HGET', values_key(id), 'limits')
  return {task, redis.call('HGETALL', key), call, limits, short_piece(id, 'request:0')}
end

-- In RQ's intermediate lists, a task is this worker's own if the reply that gave it was lost. It is
-- nobody's if a worker that was blocked on the queue has only moved it there.
local running, unclaimed = {}, nil
for _, queue in ipairs({MAIN, DEFERRED}) do
  for _, task in ipairs(redis.call('LRANGE', queue .. ':intermediate', 0, -1)) do
    local id, part = split_task_id(task)
    local holder, owner = field(id, 'holder:' .. part), field(id, 'owner')
    if holder == worker then return claim(task) end
    if holder == '' then unclaimed = unclaimed or task end
    if owner then running[owner] = (running[owner] or 0) + 1 end
  end
end
if unclaimed and not is_spare then return claim(unclaimed) end

-- Tasks of format 1 were queued without a note under their owner.
for _, queue in ipairs({MAIN, DEFERRED}) do
  local task = redis.call('LINDEX', queue, is_spare and -1 or 0)
  if task and owner_of(task) then start_waiting(task, queue) end
end

local function next_of(owner)
  local key = waiting_key(owner)
  if is_spare then return redis.call('ZREVRANGEBYSCORE', key, 0, 0, 'LIMIT', 0, 1)[1], MAIN end
  local fresh = redis.call('ZRANGEBYSCORE', key, 0, 0, 'LIMIT', 0, 1)[1]
  local deferred = redis.call('ZRANGEBYSCORE', key, 1, 1, 'LIMIT', 0, 1)[1]
  if deferred and (not fresh or deferred < fresh) then return deferred, DEFERRED end
  return fresh, MAIN
end

-- The owner with the fewest running tasks goes first and, of those, the one that waited longest.
local function whose_turn()
  local chosen
  for _, owner in ipairs(redis.call('ZRANGE', TURNS, 0, -1)) do
    if (not chosen or (running[owner] or 0) < (running[chosen] or 0)) and next_of(owner) then
      chosen = owner
    end
  end
  return chosen
end

for owner in whose_turn do
  local task, queue = next_of(owner)
  stop_waiting(task, owner)
  -- It is no longer there if a worker that was blocked on the queue has just taken it.
  if redis.call('LREM', queue, is_spare and -1 or 1, task) == 1 then
    redis.call('RPUSH', queue .. ':intermediate', task)
    redis.call('ZADD', TURNS, 'XX', digits(now), owner)
    return claim(task)
  end
end
