-- Write a partition's changes, but only if it still carries the token that the writer last saw.
-- KEYS: the partition's hashes, state first.
-- ARGV: old token, new token, then (index into KEYS, field, value) triples. An empty value deletes.
local token = redis.call('HGET', KEYS[1], 'token') or ''
if token == ARGV[2] then
  return 1 -- a retry of a commit whose reply was lost
end
if token ~= ARGV[1] then
  return 0
end
-- First, because Redis refuses a script for lack of memory only at its first write.
redis.call('HSET', KEYS[1], 'token', ARGV[2])
for i = 3, #ARGV, 3 do
  local key = KEYS[tonumber(ARGV[i])]
  if ARGV[i + 2] == '' then
    redis.call('HDEL', key, ARGV[i + 1])
  else
    redis.call('HSET', key, ARGV[i + 1], ARGV[i + 2])
  end
end
return 1
