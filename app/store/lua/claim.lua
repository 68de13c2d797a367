-- Give a dequeued task to this worker, and count the try.
local task, worker, lease = ARGV[1], ARGV[2], ARGV[3]
local id, part = split_task_id(task)
local key, holder = job_key(id), field(id, 'holder:' .. part)
local call = redis.call('HGET', 'rq:job:' .. task, 'data')

if not holder or not call then return drop_task(task) end
if holder ~= worker then
  if holder ~= '' or not is_in_flight(task) then return nil end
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
return {redis.call('HGETALL', key), call, limits, short_piece(id, 'request:0')}
