-- Read an owner's jobs that are older than a time, newest first.
local owner, before, count = ARGV[1], ARGV[2], tonumber(ARGV[3])
local index, jobs = 'goldeq:jobs:' .. owner, {}

while #jobs < count do
  local found = redis.call('ZREVRANGEBYSCORE', index, '(' .. before, 0, 'WITHSCORES', 'LIMIT', 0, 1)
  if #found == 0 then break end
  local record = redis.call('HGETALL', job_key(found[1]))
  if #record > 0 then table.insert(jobs, {found[1], record}) else forget_job(owner, found[1]) end
  before = found[2]
end
return jobs
