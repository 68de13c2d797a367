-- Give an API the webhooks that are due. They fall due again unless it settles them in time.
local count, seconds, claimed = ARGV[1], ARGV[2], {}
for _, id in ipairs(redis.call('ZRANGEBYSCORE', WEBHOOKS, 0, digits(now), 'LIMIT', 0, count)) do
  if redis.call('EXISTS', webhook_key(id)) == 0 then
    forget_webhook(id)
  else
    redis.call('ZADD', WEBHOOKS, after(seconds), id)
    redis.call('HINCRBY', webhook_key(id), 'tries', 1)
    table.insert(claimed, {id, redis.call('HGETALL', webhook_key(id))})
  end
end
return claimed
