-- Erase a job. A worker that is running it finds its hold gone, and stops.
local id = ARGV[1]
local owner = field(id, 'owner')
if not owner then return end

if not field(id, 'ended') then
  for part = 0, last_part(id) do drop_task(task_id(id, part)) end
end
redis.call('UNLINK', unpack(keys_of(id)))
redis.call('SREM', OPEN, id)
forget_job(owner, id)
forget_webhook(id)
announce_end(id)
