-- Read the hashes of several jobs. An id with other characters could name another kind of key.
local records = {}
for index, id in ipairs(ARGV) do
  records[index] = id:match('^%x+$') and redis.call('HGETALL', job_key(id)) or {}
end
return records
