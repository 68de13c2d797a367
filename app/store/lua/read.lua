-- Read a job and, if it has ended with one short piece of outcomes, that too.
local id = ARGV[1]
local record = redis.call('HGETALL', job_key(id))

if is_first_format(id) then
  table.insert(record, 'length')
  table.insert(record, tostring(redis.call('STRLEN', job_key(id) .. ':request')))
end
local is_whole = field(id, 'ended') and field(id, 'parts') == '1'
  and redis.call('HEXISTS', values_key(id), outcomes_piece(0, 1)) == 0
return {record, is_whole and short_piece(id, outcomes_piece(0, 0))}
