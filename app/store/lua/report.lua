-- Record what a worker has done on its task, then keep, close or give back the task.
-- Only the holder may write. The reply has the number of outcomes that are now stored.
local task, worker, lease, action, progress = ARGV[1], ARGV[2], ARGV[3], ARGV[4], ARGV[5]
-- There may follow outcomes from number `first` on: `staged` pieces sent before, and the last.
local first, labels, bytes, staged = tonumber(ARGV[6]), ARGV[7], ARGV[8], tonumber(ARGV[9])
local piece, trace = ARGV[10], ARGV[11]
local id, part = split_task_id(task)
local key = job_key(id)
local done = tonumber(field(id, 'done:' .. part) or 0)

if field(id, 'holder:' .. part) ~= worker then
  show_worker(worker, 'idle')
  return {'lost', done}
end

local function append()
  if is_first_format(id) then
    redis.call('APPEND', key .. ':outcomes:' .. part, piece)
    if trace ~= '' then redis.call('SET', key .. ':trace', trace) end
    return true
  end
  local start = tonumber(field(id, 'pieces:' .. part) or 0)
  for index = start, start + staged - 1 do
    if redis.call('HEXISTS', values_key(id), outcomes_piece(part, index)) == 0 then return false end
  end
  redis.call('HSET', values_key(id), outcomes_piece(part, start + staged), piece)
  redis.call('HSET', key, 'pieces:' .. part, start + staged + 1)
  if trace ~= '' then redis.call('HSET', values_key(id), 'trace:0', trace) end
  return true
end

if first then
  -- Outcomes sent twice are stored once.
  if first ~= done or not append() then return {'again', done} end
  labels = cjson.decode(labels)
  for label, count in pairs(labels) do
    redis.call('HINCRBY', COUNTS, 'outcome:' .. label, count)
    done = done + count
  end
  redis.call('HINCRBY', key, 'done', done - first)
  redis.call('HINCRBY', key, 'bytes', bytes)
  -- Tries count against one problem, and the worker is now on its first try of the next.
  redis.call('HSET', key, 'done:' .. part, done, 'tries:' .. part, 1)
  if labels.cancelled then redis.call('HSET', key, 'verdict', 'cancelled') end
  if labels.failed and field(id, 'kind') ~= 'batch' then redis.call('HSET', key, 'verdict', 'failed') end
end

if action == 'keep' then
  renew(task, worker, lease)
  if progress ~= '' then redis.call('HSET', key, 'progress', progress) end
  return {field(id, 'cancel') and 'cancel' or 'ok', done}
elseif action == 'close' then
  show_worker(worker, 'idle', field(id, 'verdict') == 'failed' and 'failed_job_count' or 'successful_job_count')
  close_task(id, part)
  update_state(id)
  return {'ok', done}
end
show_worker(worker, 'idle')
if action == 'retry' then
  redis.call('HINCRBY', COUNTS, 'retries', 1)
else
  -- Stepping aside, for a shutdown or for smaller jobs, is not a failed try.
  redis.call('HINCRBY', key, 'tries:' .. part, -1)
end
requeue(task, action == 'defer')
return {'ok', done}
