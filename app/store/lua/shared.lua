-- Functions that every script starts with. layout.py describes the keys, and sets FORMAT.

local MAIN, DEFERRED = 'rq:queue:goldeq', 'rq:queue:goldeq-deferred'
local LEASES, WORKERS, OPEN, COUNTS = 'goldeq:leases', 'goldeq:workers', 'goldeq:open', 'goldeq:counts'
local TURNS, EXECUTING, ENDED = 'goldeq:turns', 'rq:wip:goldeq', 'goldeq:ended'
local BELL, FORMATS, WEBHOOKS = 'goldeq:bell', 'goldeq:formats', 'goldeq:webhooks'
local LATENCY_BUCKETS = {0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100, 300, 1000, 3600}

local clock = redis.call('TIME')
local now = clock[1] * 1e6 + clock[2]

-- Lua would round a time to 14 digits when making a string of it.
local function digits(number) return string.format('%.0f', number) end

local function after(seconds) return digits(now + seconds * 1e6) end

local function job_key(id) return 'goldeq:job:' .. id end

local function values_key(id) return job_key(id) .. ':values' end

local function waiting_key(owner) return 'goldeq:waiting:' .. owner end

local function webhook_key(id) return 'goldeq:webhook:' .. id end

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

local function format_of(id) return tonumber(field(id, 'format') or 0) end

local function is_first_format(id) return format_of(id) == 1 end

-- Each format from 2 on has two lanes: an even one for fresh tasks, and an odd one for deferred.
local function lane_of(format, is_deferred)
  return 2 * math.max(format - 2, 0) + (is_deferred and 1 or 0)
end

local LAST_LANE = lane_of(FORMAT, true)

local function queue_key(lane)
  return (lane % 2 == 0 and MAIN or DEFERRED) .. (lane < 2 and '' or '-' .. 2 + math.floor(lane / 2))
end

local function running_key(lane) return queue_key(lane) .. ':intermediate' end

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

-- Give a job's hash, with the length of its request, which format 1 did not note.
local function whole_record(id)
  local record = redis.call('HGETALL', job_key(id))
  if is_first_format(id) then
    table.insert(record, 'length')
    table.insert(record, tostring(redis.call('STRLEN', job_key(id) .. ':request')))
  end
  return record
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
local function start_waiting(task, lane)
  local owner = owner_of(task)
  redis.call('ZADD', waiting_key(owner), lane, task)
  redis.call('ZADD', TURNS, 'NX', digits(now), owner)
end

-- Update what `rq info` shows of a task that waits.
local function show_queued(task, lane)
  redis.call('HSET', 'rq:job:' .. task, 'status', 'queued', 'origin', queue_key(lane):sub(#'rq:queue:' + 1))
  redis.call('SADD', 'rq:queues', queue_key(lane))
end

-- Wake one idle worker. It rings for the next if it leaves tasks waiting.
local function ring() redis.call('ZADD', BELL, 0, 'ring') end

-- A worker that renews a lease is present too, however long it takes over one task's values.
local function renew(task, worker, lease)
  redis.call('ZADD', LEASES, after(lease), task)
  redis.call('ZADD', WORKERS, 'XX', after(lease), worker)
  redis.call('PEXPIRE', 'rq:worker:' .. worker, digits(lease * 1000))
end

local function stop_waiting(task, owner)
  if not owner or redis.call('ZREM', waiting_key(owner), task) == 0 then return end
  if redis.call('EXISTS', waiting_key(owner)) == 0 then redis.call('ZREM', TURNS, owner) end
end

-- Take a task off the list that it is in, if any. The short lists of running tasks come first.
local function unlist(task)
  redis.call('ZREM', LEASES, task)
  redis.call('ZREM', EXECUTING, task .. ':0')
  for _, key_of in ipairs({running_key, queue_key}) do
    for lane = 0, LAST_LANE do
      if redis.call('LREM', key_of(lane), 1, task) == 1 then return end
    end
  end
end

local function drop_task(task)
  unlist(task)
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

local function forget_job(owner, id)
  redis.call('ZREM', 'goldeq:jobs:' .. owner, id)
  redis.call('ZREM', 'goldeq:expiring:' .. owner, id)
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

local function forget_webhook(id)
  redis.call('ZREM', WEBHOOKS, id)
  redis.call('DEL', webhook_key(id))
end

local function end_job(id)
  local state = field(id, 'verdict') or 'finished'
  if field(id, 'done') ~= field(id, 'total') then state = 'cancelled' end
  local ttl = field(id, 'ttl')
  redis.call('HSET', job_key(id), 'state', state, 'ended', digits(now))
  redis.call('HDEL', values_key(id), 'limits')
  if field(id, 'webhook') then
    -- The copy does not expire, since the tries may outlast the job.
    redis.call('COPY', job_key(id), webhook_key(id))
    redis.call('ZADD', WEBHOOKS, digits(now), id)
  end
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
local function requeue(task, is_deferred)
  local id, part = split_task_id(task)
  if not field(id, 'holder:' .. part) then return drop_task(task) end
  if field(id, 'cancel') then
    close_task(id, part)
  else
    local lane = lane_of(format_of(id), is_deferred)
    local queue = queue_key(lane)
    unlist(task)
    redis.call('HSET', job_key(id), 'holder:' .. part, '')
    show_queued(task, lane)
    start_waiting(task, lane)
    ring()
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
