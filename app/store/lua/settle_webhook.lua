-- Make a webhook due again after a delay or, with none, forget it.
local id, delay = ARGV[1], tonumber(ARGV[2])
if delay then redis.call('ZADD', WEBHOOKS, 'XX', after(delay), id) else forget_webhook(id) end
