// KEYS: the stream, whose entry ids are `<seq>-0`; a hash of `version` and `head`; the receipts of recent appends.

const CHECK_VERSION = `
  local version = redis.call('HGET', KEYS[2], 'version')
  if version and version ~= '1' then
    return redis.error_reply('the events at ' .. KEYS[1] .. ' have format ' .. version .. ', and this release reads 1: upgrade xrpc-router')
  end`;

/** ARGV: how many events to keep or -1, the cutoff time, the time now, a receipt, then the events. */
export const APPEND: string = `${CHECK_VERSION}
  local function id(seq) return string.format('%d-0', seq) end
  local head = tonumber(redis.call('HGET', KEYS[2], 'head') or 0)

  -- A client sends a command again if its reply was lost with the connection. The receipt makes that harmless.
  local answered = tonumber(redis.call('ZSCORE', KEYS[3], ARGV[4]))
  if #ARGV > 4 and not answered then
    for i = 5, #ARGV do
      head = head + 1
      redis.call('XADD', KEYS[1], id(head), 'time', ARGV[3], 'data', ARGV[i])
    end
    redis.call('HSET', KEYS[2], 'version', '1', 'head', string.format('%d', head))
    redis.call('ZADD', KEYS[3], string.format('%d', head), ARGV[4])
    redis.call('ZREMRANGEBYRANK', KEYS[3], 0, -10001)
    redis.call('PUBLISH', KEYS[1], '')
  end

  local stored = head - redis.call('XLEN', KEYS[1]) + 1
  local oldest = stored
  if ARGV[1] ~= '-1' then oldest = math.max(oldest, head - tonumber(ARGV[1]) + 1) end

  local function isExpired(seq)
    return tonumber(redis.call('XRANGE', KEYS[1], id(seq), id(seq))[1][2][2]) < tonumber(ARGV[2])
  end
  if ARGV[2] ~= '0' and oldest <= head and isExpired(oldest) then
    local young = head + 1
    while oldest < young do
      local middle = math.floor((oldest + young) / 2)
      if isExpired(middle) then oldest = middle + 1 else young = middle end
    end
  end
  if oldest > stored then redis.call('XTRIM', KEYS[1], 'MINID', id(oldest)) end

  local last = answered or head
  return { math.min(oldest, last + 1), last }`;

/** ARGV: the seq to read after, how many events, how many bytes. One entry at a time, since any may be large. */
export const READ: string = `${CHECK_VERSION}
  local page, id, bytes = {}, ARGV[1] .. '-0', tonumber(ARGV[3])
  while #page < tonumber(ARGV[2]) and bytes > 0 do
    local entry = redis.call('XRANGE', KEYS[1], '(' .. id, '+', 'COUNT', 1)[1]
    if not entry then break end
    page[#page + 1], id, bytes = entry, entry[1], bytes - #entry[2][4]
  end
  return page`;
