-- Read those of some jobs that an owner has. A lone one comes with its outcomes, if they are short.
local owner, jobs = table.remove(ARGV, 1), {}
for _, id in ipairs(ARGV) do
  -- An id with other characters could name another kind of key.
  if id:match('^%x+$') and field(id, 'owner') == owner then
    table.insert(jobs, {id, whole_record(id), #ARGV == 1 and short_outcome(id)})
  end
end
return jobs
