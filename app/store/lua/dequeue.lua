-- Move the next task to RQ's intermediate list, as RQ's own dequeue does, with owners taking turns.
-- A worker gets the owner's oldest task, and a spare the newest that has not been deferred.
local is_spare = ARGV[1] == '1'

-- Tasks of format 1 were queued without a note under their owner.
for _, queue in ipairs({MAIN, DEFERRED}) do
  local task = redis.call('LINDEX', queue, is_spare and -1 or 0)
  if task and owner_of(task) then start_waiting(task, queue) end
end

local running = {}
for _, queue in ipairs({MAIN, DEFERRED}) do
  for _, task in ipairs(redis.call('LRANGE', queue .. ':intermediate', 0, -1)) do
    local owner = owner_of(task)
    if owner then running[owner] = (running[owner] or 0) + 1 end
  end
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
    return task
  end
end
