-- Give a worker its next task, from the lanes of the formats that it can run, and count the try.
-- Owners take turns. A worker gets the owner's oldest task, and a spare the newest not deferred.
local worker, lease, is_spare = ARGV[1], ARGV[2], ARGV[3] == '1'

local function hand_over(task)
  local id = split_task_id(task)
  renew(task, worker, lease)
  local limits = field(id, 'limits') or redis.call('HGET', values_key(id), 'limits')
  local call = redis.call('HGET', 'rq:job:' .. task, 'data')
  return {task, whole_record(id), call, limits, short_piece(id, 'request:0')}
end

local function claim(task, lane)
  local id, part = split_task_id(task)
  local key = job_key(id)
  unlist(task)
  redis.call('RPUSH', running_key(lane), task)
  redis.call('HSET', key, 'holder:' .. part, worker, 'state', 'running')
  redis.call('HSETNX', key, 'started', digits(now))
  redis.call('HINCRBY', key, 'tries:' .. part, 1)
  redis.call('HSET', 'rq:job:' .. task, 'status', 'started', 'worker_name', worker, 'origin', 'goldeq')
  -- With no expiry, since `rq info` fails the jobs that it finds expired. The lease decides that.
  redis.call('ZADD', EXECUTING, '+inf', task .. ':0')
  show_worker(worker, 'busy')
end

local running = {}
for lane = 0, LAST_LANE do
  for _, task in ipairs(redis.call('LRANGE', running_key(lane), 0, -1)) do
    local id, part = split_task_id(task)
    -- The reply that gave this worker its task was lost.
    if field(id, 'holder:' .. part) == worker then return hand_over(task) end
    local owner = field(id, 'owner')
    if owner then running[owner] = (running[owner] or 0) + 1 end
  end
end

-- Tasks of format 1 were queued without a note under their owner.
for lane = 0, 1 do
  local task = redis.call('LINDEX', queue_key(lane), is_spare and -1 or 0)
  if task and is_first_format(split_task_id(task)) then start_waiting(task, lane) end
end

local function next_of(owner)
  local range = is_spare and 'ZREVRANGEBYSCORE' or 'ZRANGEBYSCORE'
  local chosen, its_lane
  for lane = 0, LAST_LANE, is_spare and 2 or 1 do
    local task = redis.call(range, waiting_key(owner), lane, lane, 'LIMIT', 0, 1)[1]
    if task and (not chosen or (task > chosen) == is_spare) then chosen, its_lane = task, lane end
  end
  return chosen, its_lane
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
  local task, lane = next_of(owner)
  local id, part = split_task_id(task)
  local holder = field(id, 'holder:' .. part)
  stop_waiting(task, owner)
  if not holder then
    drop_task(task)
  elseif holder == '' and format_of(id) <= FORMAT then
    claim(task, lane)
    redis.call('ZADD', TURNS, 'XX', digits(now), owner)
    if redis.call('EXISTS', TURNS) == 1 then ring() end
    return hand_over(task)
  end
end
