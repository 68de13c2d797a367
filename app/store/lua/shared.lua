-- Functions that every script starts with. layout.py describes the keys.

local MAIN, DEFERRED = 'rq:queue:goldeq', 'rq:queue:goldeq-deferred'
local LEASES, WORKERS, OPEN, COUNTS = 'goldeq:leases', 'goldeq:workers', 'goldeq:open', 'goldeq:counts'
local TURNS, EXECUTING, ENDED = 'goldeq:turns', 'rq:wip:goldeq', 'goldeq:ended'
local LATENCY_BUCKETS = {0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100, 300, 1000, 3600}

local clock = redis.call('TIME')
local now = clock[1] * 1e6 + clock[2]

-- Lua would round a time to 14 digits when making a string of it.
local function digits(number) return string.format('%.0f', number) end

local function after(seconds) return digits(now + seconds * 1e6) end

local function job_key(id) return 'goldeq:job:' .. id end

local function values_key(id) return job_key(id) .. ':values' end

local function waiting_key(owner) return 'goldeq:waiting:' .. owner end

local function idempotency_key(owner, hash) return 'goldeq:idempotency:' .. owner .. ':' .. hash end

local function outcomes_piece(part, index) return 'outcomes:' .. part .. ':' .. index end

local function store(hash, fields)
  local flat = {}
  for name, value in pairs(fields) do
    table.insert(flat, name)
    table.insert(flat, value)
  end
  redis.call('HSET', hash, unpack(flat))
end

local function field(id, name) return redis.call('HGET', job_key(id), name) end

-- A task's id is "ORDER-JOB-PART", so that ids sort by age.
local function task_id(id, part) return field(id, 'order') .. '-' .. id .. '-' .. part end

local function split_task_id(task) return string.match(task, '^%x+%-(%x+)%-(%d+)$') end

local function last_part(id) return field(id, 'parts') - 1 end

local function owner_of(task) return field(split_task_id(task), 'owner') end

local function is_first_format(id) return field(id, 'format') == '1' end

local function keys_of(id)
  local key = job_key(id)
  if not is_first_format(id) then
    local hash = field(id, 'key')
    return {key, values_key(id), hash and idempotency_key(field(id, 'owner'), hash) or nil}
  end
  local keys = {key, key .. ':request', key .. ':trace'}
  for part = 0, last_part(id) do table.insert(keys, key .. ':outcomes:' .. part) end
  table.insert(keys, field(id, 'idempotency') or nil)
  return keys
end

-- Give the job that an Idempotency-Key made, with its fingerprint and format, if it still exists.
local function job_of_key(owner, hash)
  local id = redis.call('GET', idempotency_key(owner, hash))
  return id and field(id, 'fingerprint') and {id, field(id, 'fingerprint'), field(id, 'format')}
end

-- Give a piece if it is short. A long one is quicker to read without a script.
local function short_piece(id, name)
  return redis.call('HSTRLEN', values_key(id), name) < 65536 and redis.call('HGET', values_key(id), name)
end

-- Give the outcomes of a job that has ended, if they are one short piece.
local function short_outcome(id)
  return field(id, 'ended') and field(id, 'parts') == '1'
    and redis.call('HEXISTS', values_key(id), outcomes_piece(0, 1)) == 0
    and short_piece(id, outcomes_piece(0, 0))
end

-- A small job travels with the news, as "ID\nFIELDS\nOUTCOME", which spares its waiters a read.
-- A user without channels may not publish. The APIs then poll.
local function announce_end(id)
  local news, outcome = id, short_outcome(id)
  if outcome and #outcome < 4096 then
    news = id .. '\n' .. cjson.encode(redis.call('HGETALL', job_key(id))) .. '\n' .. outcome
  end
  redis.pcall('PUBLISH', ENDED, news)
end

-- Note a task that is in a queue under its owner, who joins the end of the line if not in it.
local function start_waiting(task, queue)
  local owner = owner_of(task)
  redis.call('ZADD', waiting_key(owner), queue == DEFERRED and 1 or 0, task)
  redis.call('ZADD', TURNS, 'NX', digits(now), owner)
end

local function stop_waiting(task, owner)
  if not owner or redis.call('ZREM', waiting_key(owner), task) == 0 then return end
  if redis.call('EXISTS', waiting_key(owner)) == 0 then redis.call('ZREM', TURNS, owner) end
end

local function land(task)
  redis.call('ZREM', LEASES, task)
  redis.call('ZREM', EXECUTING, task .. ':0')
  return redis.call('LREM', MAIN .. ':intermediate', 1, task)
    + redis.call('LREM', DEFERRED .. ':intermediate', 1, task)
end

local function drop_task(task)
  if land(task) == 0 and redis.call('LREM', MAIN, 1, task) == 0 then
    redis.call('LREM', DEFERRED, 1, task)
  end
  stop_waiting(task, owner_of(task))
  redis.call('DEL', 'rq:job:' .. task)
end

local function close_task(id, part)
  drop_task(task_id(id, part))
  -- Pieces past the count are of a result that was never stored whole.
  local index = tonumber(field(id, 'pieces:' .. part) or 0)
  while redis.call('HDEL', values_key(id), outcomes_piece(part, index)) == 1 do index = index + 1 end
  redis.call('HDEL', job_key(id), 'holder:' .. part, 'tries:' .. part, 'pieces:' .. part)
end

local function forget_expired(owner)
  local expiring = 'goldeq:expiring:' .. owner
  for _, id in ipairs(redis.call('ZRANGEBYSCORE', expiring, 0, digits(now), 'LIMIT', 0, 1000)) do
    redis.call('ZREM', 'goldeq:jobs:' .. owner, id)
    redis.call('ZREM', expiring, id)
  end
end

local function count_ending(id, state)
  local seconds, bucket = (now - field(id, 'created')) / 1e6, '+Inf'
  for _, bound in ipairs(LATENCY_BUCKETS) do
    if seconds <= bound then bucket = bound break end
  end
  redis.call('HINCRBY', COUNTS, 'state:' .. state, 1)
  redis.call('HINCRBY', COUNTS, 'latency:' .. bucket, 1)
  redis.call('HINCRBYFLOAT', COUNTS, 'latency_sum', seconds)
end

local function end_job(id)
  local state = field(id, 'verdict') or 'finished'
  if field(id, 'done') ~= field(id, 'total') then state = 'cancelled' end
  local ttl = field(id, 'ttl')
  redis.call('HSET', job_key(id), 'state', state, 'ended', digits(now))
  redis.call('HDEL', values_key(id), 'limits')
  for _, key in ipairs(keys_of(id)) do redis.call('EXPIRE', key, ttl) end
  redis.call('ZADD', 'goldeq:expiring:' .. field(id, 'owner'), after(ttl), id)
  redis.call('SREM', OPEN, id)
  count_ending(id, state)
  announce_end(id)
end

-- A task's holder is empty while it waits, a worker's token while it runs, and gone once closed.
local function update_state(id)
  local open, running = false, field(id, 'done') ~= '0'
  for part = 0, last_part(id) do
    local holder = field(id, 'holder:' .. part)
    if holder then open, running = true, running or holder ~= '' end
  end
  redis.call('HDEL', job_key(id), 'progress')
  if open then
    redis.call('HSET', job_key(id), 'state', running and 'running' or 'queued')
  else
    end_job(id)
  end
end

-- Take a task from its worker and put it back in a queue, at its place by age.
local function requeue(task, queue)
  local id, part = split_task_id(task)
  if not field(id, 'holder:' .. part) then return drop_task(task) end
  if field(id, 'cancel') then
    close_task(id, part)
  else
    land(task)
    redis.call('HSET', job_key(id), 'holder:' .. part, '')
    redis.call('HSET', 'rq:job:' .. task, 'status', 'queued', 'origin', queue:sub(#'rq:queue:' + 1))
    start_waiting(task, queue)
    local younger
    for _, other in ipairs(redis.call('LRANGE', queue, 0, -1)) do
      if other > task then younger = other break end
    end
    if younger then
      redis.call('LINSERT', queue, 'BEFORE', younger, task)
    else
      redis.call('RPUSH', queue, task)
    end
  end
  update_state(id)
end

-- Update what `rq info` shows of a worker. Only a heartbeat makes its key, which must expire.
local function show_worker(worker, state, counter)
  local key = 'rq:worker:' .. worker
  if redis.call('EXISTS', key) == 0 then return end
  redis.call('HSET', key, 'state', state)
  if counter then redis.call('HINCRBY', key, counter, 1) end
end
