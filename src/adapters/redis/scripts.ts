// Format version 1, which `docs/hub.md` describes. Users' data is stored in it, so every later release reads it.
//
// Scripts are sent whole, with EVAL. With EVALSHA, a command that is repeated after NOSCRIPT could be overtaken by
// a later one, and publishes would change places.
import { ENTRY_OVERHEAD, PAGE_BYTES } from "../../hub/store.js";

/** The version that is written with all stored data. */
export const FORMAT = "1";

/** Leaves out comments and indentation, since a script crosses the network with each call. */
function lua(source: string): string {
  return source.replace(/^\s*(--.*\n)?/gm, "");
}

const NOW = `
  local clock = redis.call('TIME')
  local now = clock[1] * 1000 + math.floor(clock[2] / 1000)`;

/**
 * Opens a topic, making it if need be, drops entries past their time, and keeps its keys for at least a lease.
 * KEYS: meta, log, keys. ARGV: ttl, lease, a tag for a new topic.
 */
const OPEN = `${NOW}
  local meta, log, keys = KEYS[1], KEYS[2], KEYS[3]
  local v, seq, tag, ended, oldest = unpack(redis.call('HMGET', meta, 'v', 'seq', 'tag', 'ended', 'oldest'))
  if not v then
    seq, tag = 0, ARGV[3]
    redis.call('HSET', meta, 'v', '${FORMAT}', 'seq', 0, 'tag', tag)
    redis.call('DEL', log, keys)
  elseif v ~= '${FORMAT}' then return {'version', v} end
  seq = tonumber(seq)
  local function keep()
    local left = math.max(redis.call('PTTL', meta), tonumber(ARGV[2]))
    for i = 1, 3 do redis.call('PEXPIRE', KEYS[i], left) end
  end
  local function timeFrom(n)
    local entry = redis.call('XRANGE', log, n, '+', 'COUNT', 1)[1]
    return entry and tonumber(string.match(entry[1], '%d+$'))
  end
  local stale = now - ARGV[1]
  if oldest and tonumber(oldest) < stale then
    -- Ids are ordered by sequence number, so the first entry to keep is found by halving.
    local low, high = 1, seq + 1
    while low < high do
      local middle = math.floor((low + high) / 2)
      if (timeFrom(middle) or now) < stale then low = middle + 1 else high = middle end
    end
    redis.call('XTRIM', log, 'MINID', low)
    redis.call('ZREMRANGEBYSCORE', keys, 0, low - 1)
    oldest = timeFrom(low)
    if oldest then redis.call('HSET', meta, 'oldest', oldest) else redis.call('HDEL', meta, 'oldest') end
  end`;

/** Further ARGV: size, the entry's tag, event, JSON, key or "". */
export const APPEND: string = lua(`${OPEN}
  local size, new, event, json, key = tonumber(ARGV[4]), ARGV[5], ARGV[6], ARGV[7], ARGV[8]
  local known = key ~= '' and redis.call('ZSCORE', keys, key)
  local first = known and redis.call('XRANGE', log, known, known)[1]
  if first then return {'ok', known, first[2][4]} end
  if ended then return {'ended'} end
  seq = seq + 1
  -- A script doesn't roll back, so the write that can fail comes first.
  redis.call('XADD', log, 'MAXLEN', size, seq .. '-' .. now, 'v', '${FORMAT}', 'tag', new, 'prev', tag, 'event', event, 'data', json)
  redis.call('HSET', meta, 'seq', seq, 'tag', new, 'oldest', oldest or now)
  if key ~= '' then redis.call('ZADD', keys, seq, key) end
  redis.call('ZREMRANGEBYSCORE', keys, 0, seq - size)
  keep()
  redis.call('SPUBLISH', meta, '${FORMAT} ' .. seq .. ' ' .. new .. ' ' .. tag .. ' ' .. event .. '\\n' .. json)
  return {'ok', seq, new}`);

/** Marks a topic as ended, and makes its readers look. */
export const END: string = lua(`${OPEN}
  redis.call('HSET', meta, 'ended', 1)
  keep()
  redis.call('SPUBLISH', meta, 'end')
  return {'ok'}`);

/** Further ARGV: "after" or "last", and the number. */
export const READ: string = lua(`${OPEN}
  keep()
  local from = ARGV[4] == 'after' and ARGV[5] + 1 or math.max(seq - ARGV[5], 0) + 1
  local entries, bytes, count = {}, 0, 1
  -- In growing steps, so that a page of large entries doesn't copy many more than it sends.
  while from <= seq and bytes < ${PAGE_BYTES} do
    local found = redis.call('XRANGE', log, from, '+', 'COUNT', count)
    for _, entry in ipairs(found) do
      if bytes < ${PAGE_BYTES} then entries[#entries + 1] = entry end
      bytes = bytes + #(entry[2][8] or '') + #entry[2][#entry[2]] + ${ENTRY_OVERHEAD}
      from = string.match(entry[1], '^%d+') + 1
    end
    if #found < count then break end
    count = math.min(count * 2, 32)
  end
  return {'ok', seq, tag, ended or '', entries}`);

/** KEYS: members. ARGV: this hub's id, its lease, its members as lines. Gives each living hub's lines. */
export const MEMBERS: string = lua(`${NOW}
  local members, own, lease, lines = KEYS[1], ARGV[1], tonumber(ARGV[2]), ARGV[3]
  local all, found, before, changed = redis.call('HGETALL', members), {'ok', lines}, '', false
  for i = 1, #all, 2 do
    local v, till, theirs = string.match(all[i + 1], '^(%S+) (%d+)\\n(.*)$')
    if v ~= '${FORMAT}' then return {'version', string.match(all[i + 1], '^%S*')} end
    if all[i] == own then before = theirs
    elseif tonumber(till) >= now then found[#found + 1] = theirs
    else changed = redis.call('HDEL', members, all[i]) end
  end
  if lines == '' then redis.call('HDEL', members, own)
  else
    redis.call('HSET', members, own, '${FORMAT} ' .. (now + lease) .. '\\n' .. lines)
    redis.call('PEXPIRE', members, math.max(redis.call('PTTL', members), lease))
  end
  if changed or before ~= lines then redis.call('SPUBLISH', members, own) end
  return found`);
