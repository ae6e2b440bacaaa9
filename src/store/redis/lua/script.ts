import { createHash } from 'node:crypto';
import { CACHE } from './cache.js';
import { LIMIT } from './limit.js';
import { NUMBERS } from './numbers.js';
import { OPERATIONS } from './operations.js';
import { RECORDS } from './records.js';

const BODY = `${NUMBERS}${RECORDS}${OPERATIONS}${CACHE}${LIMIT}
local function apply(keys, arguments, hasRoom)
  local request = arguments[1]
  if not request then return 0 end
  local op, _, seconds, nanos = struct.unpack('<BBdI4', request)
  ownClock = seconds < 0
  if ownClock then
    local time = redis.call('TIME')
    seconds, nanos = tonumber(time[1]), time[2] * 1000
  end
  nowSeconds, nowNanos, minute, mayGrow = seconds, nanos, (seconds - seconds % 60) / 60, hasRoom
  return operations[op](keys, request, arguments)
end
`;

/** The library is named by its content, so that nodes of different releases can share a server. */
const NAME = `throttr_${createHash('sha256').update(BODY).digest('hex').slice(0, 12)}`;

/** Redis refuses to start this function when it is past `maxmemory`. */
export const APPLY: string = NAME;
/** This twin of `APPLY` makes no record and enlarges none, so a full Redis still enforces the quotas that it has. */
export const APPLY_WHEN_FULL: string = `${NAME}_full`;

/** A function library, unlike the script cache, is replicated and outlives SCRIPT FLUSH. */
export const LIBRARY: string = `#!lua name=${NAME}
${BODY}
redis.register_function('${APPLY}', function(keys, arguments) return apply(keys, arguments, true) end)
redis.register_function{
  function_name = '${APPLY_WHEN_FULL}',
  callback = function(keys, arguments) return apply(keys, arguments, false) end,
  flags = { 'allow-oom' },
}
`;
