-- Store one piece of long outcomes. It counts only once the report that follows has counted it.
local task, worker, lease, first, offset, piece = ARGV[1], ARGV[2], ARGV[3], ARGV[4], ARGV[5], ARGV[6]
local id, part = split_task_id(task)

if field(id, 'holder:' .. part) ~= worker or (field(id, 'done:' .. part) or '0') ~= first then return 0 end
local index = (field(id, 'pieces:' .. part) or 0) + offset
redis.call('HSET', values_key(id), outcomes_piece(part, index), piece)
renew(task, worker, lease)
return 1
