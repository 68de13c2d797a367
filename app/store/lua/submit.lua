-- Store a job and enqueue its tasks, in one step. The request is `piece`, or was `uploaded` before.
-- Given no tasks, it only looks for the job and clears up, which it may do while Redis is full.
local id, record, tasks = ARGV[1], cjson.decode(ARGV[2]), ARGV[3] and cjson.decode(ARGV[3])
local piece, uploaded, limits = ARGV[4], tonumber(ARGV[5]), ARGV[6]
local max_depth, share = tonumber(ARGV[7]), tonumber(ARGV[8])
local key, owner = job_key(id), record.owner

-- A client may send a command again when its connection drops.
if redis.call('EXISTS', key) == 1 then return {'accepted', field(id, 'created')} end

local function refuse(...)
  redis.call('UNLINK', values_key(id))
  return {...}
end

local earlier = record.key and redis.call('GET', idempotency_key(owner, record.key))
local fingerprint = earlier and field(earlier, 'fingerprint')
if fingerprint then return refuse('earlier', earlier, fingerprint, field(earlier, 'format')) end
if not tasks then return refuse() end

local expiring = 'goldeq:expiring:' .. owner
for _, expired in ipairs(redis.call('ZRANGEBYSCORE', expiring, 0, digits(now), 'LIMIT', 0, 1000)) do
  forget_job(owner, expired)
end
local free = max_depth - redis.call('SCARD', OPEN)
if free <= 0 then return refuse('full') end
-- An owner may hold `share` times the room that it leaves free, so the fullest is refused first.
local held = redis.call('ZCARD', 'goldeq:jobs:' .. owner) - redis.call('ZCARD', expiring)
if share > 0 and held > 0 and held + 1 > share * (free - 1) then return refuse('share') end

if redis.call('HLEN', values_key(id)) ~= uploaded then return refuse('lost') end
if uploaded == 0 then redis.call('HSET', values_key(id), 'request:0', piece) end
redis.call('HSET', values_key(id), 'limits', limits)
redis.call('PERSIST', values_key(id))

-- A worker of format 1 would crash on a job of format 2. It alone does not register with RQ.
for _, worker in ipairs(redis.call('ZRANGEBYSCORE', WORKERS, digits(now), '+inf')) do
  if redis.call('EXISTS', 'rq:worker:' .. worker) == 0 then record.format = FORMAT end
end

store(key, record)
redis.call('HSET', key, 'state', 'queued', 'created', digits(now), 'done', 0, 'parts', #tasks)
local lane = lane_of(format_of(id))
for index, rq_job in ipairs(tasks) do
  local task = task_id(id, index - 1)
  redis.call('HSET', key, 'holder:' .. index - 1, '')
  store('rq:job:' .. task, rq_job)
  show_queued(task, lane)
  redis.call('RPUSH', queue_key(lane), task)
  start_waiting(task, lane)
end
ring()
if record.key then redis.call('SET', idempotency_key(owner, record.key), id) end
redis.call('SADD', OPEN, id)
redis.call('ZADD', 'goldeq:jobs:' .. owner, digits(now), id)
return {'accepted', digits(now)}
