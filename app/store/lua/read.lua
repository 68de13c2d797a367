-- Read a job and, if it has ended with one short piece of outcomes, that too.
local id = ARGV[1]
local record = redis.call('HGETALL', job_key(id))

if is_first_format(id) then
  table.insert(record, 'length')
  table.insert(record, tostring(redis.call('STRLEN', job_key(id) .. ':request')))
end
return {record, short_outcome(id)}
