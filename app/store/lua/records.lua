-- Read those of some jobs that an owner has.
local owner, jobs = table.remove(ARGV, 1), {}
for _, id in ipairs(ARGV) do
  -- An id with other characters could name another kind of key.
  if id:match('^%x+$') and field(id, 'owner') == owner then
    table.insert(jobs, {id, redis.call('HGETALL', job_key(id))})
  end
end
return jobs
