-- Read the numbers behind the readiness check and the metrics.
local function tasks_in(key_of, first_lane)
  local count = 0
  for lane = first_lane, LAST_LANE do count = count + redis.call('LLEN', key_of(lane)) end
  return count
end

-- Workers of format 2 do not note their format.
local newest = 2
for _, format in ipairs(redis.call('ZRANGEBYSCORE', FORMATS, digits(now), '+inf')) do
  newest = math.max(newest, format)
end

local flat, counts = redis.call('HGETALL', COUNTS), {}
for index = 1, #flat, 2 do counts[flat[index]] = tonumber(flat[index + 1]) end

-- A user may be denied INFO.
local text = redis.pcall('INFO', 'memory', 'persistence')
local function info(name) return type(text) == 'string' and text:match('\n' .. name .. ':(%S+)') or nil end
local used, data = tonumber(info('used_memory')), tonumber(info('used_memory_dataset'))

return cjson.encode({
  workers = redis.call('ZCOUNT', WORKERS, digits(now), '+inf'),
  open_jobs = redis.call('SCARD', OPEN),
  waiting_tasks = tasks_in(queue_key, 0),
  running_tasks = tasks_in(running_key, 0),
  tasks_too_new = tasks_in(queue_key, lane_of(newest + 1)),
  latency_buckets = LATENCY_BUCKETS,
  counts = counts,
  used_bytes = used and used - (info('mem_not_counted_for_evict') or 0),
  max_bytes = tonumber(info('maxmemory') or 0),
  -- The server finds this as an unsigned difference, which in an empty store may wrap round.
  data_bytes = data and data < used and data or 0,
  file_bytes = tonumber(info('aof_current_size') or 0),
  eviction_policy = info('maxmemory_policy'),
  has_channel = redis.acl_check_cmd('PUBLISH', ENDED, '') and redis.acl_check_cmd('SUBSCRIBE', ENDED),
})
