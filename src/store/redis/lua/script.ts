import { createHash } from 'node:crypto';
import { bringsValue } from '../../batch.js';
import { WRONG_TIME } from '../redis-clock.js';
import { Envelope, Request, Terms } from '../request.js';
import { CACHE } from './cache.js';
import { ENTRIES } from './entries.js';
import { LEASES } from './leases.js';
import { LIMIT } from './limit.js';
import { NUMBERS } from './numbers.js';
import { OPERATIONS } from './operations.js';
import { QUICK_LIMIT } from './quick-limit.js';
import { RECORDS } from './records.js';
import { STATE } from './state.js';

const WITH_VALUES = Array.from({ length: 256 }, (_, op) =>
  bringsValue(op) ? [`[${op}] = true`] : [],
).flat();

/** A call without keys is a probe. It gives the commands that the user may not run on keys with the prefix, or else the time. */
const PROBE = `
if #KEYS == 0 then
  local key, lacking = ARGV[1] .. 'any key', {}
  for _, command in ipairs({
    { 'TIME' }, { 'MGET', key }, { 'GETRANGE', key, '0', '0' }, { 'SET', key, '' }, { 'SETRANGE', key, '0', '' },
    { 'PEXPIREAT', key, '0' }, { 'DEL', key }, { 'EVAL', '', '0' },
  }) do
    local known, allowed = pcall(redis.acl_check_cmd, unpack(command))
    if redis.acl_check_cmd and not (known and allowed) then lacking[#lacking + 1] = command[1] end
  end
  if #lacking > 0 then return lacking end
  return redis.call('TIME')[1] * 1000
end
`;

/** Redis runs all of a script in each call, so the general code makes its functions only when it is needed. */
const BODY = `${PROBE}
local KEYS, call, packBytes, unpackBytes, ceil = KEYS, redis.call, struct.pack, struct.unpack, math.ceil
local envelope = ARGV[1]
local nowSeconds, nowNanos, decisionKeys, validFromMs, validUntilMs = unpackBytes('<dI4Hdd', envelope)
-- Redis can expire keys only if the time is its own.
local ownClock = nowSeconds < 0
if ownClock then
  local time = call('TIME')
  nowSeconds, nowNanos = time[1] + 0, time[2] * 1000
end
local minute = (nowSeconds - nowSeconds % 60) / 60
local nowMs = nowSeconds * 1000 + (nowNanos - nowNanos % 1e6) / 1e6
if nowMs < validFromMs or nowMs >= validUntilMs then return redis.error_reply(string.format('${WRONG_TIME} %.0f', nowMs)) end

-- Gives a rule's window in milliseconds, and by how many nanoseconds it must end early to end on its calendar's boundary.
local function windowByCalendar(bytes, termsAt, windowMs)
  local first, second, third = unpackBytes('<ddd', bytes, termsAt + ${Terms.Boundaries})
  if third == 0 then return windowMs, 0 end
  return (nowMs < first and first or nowMs < second and second or third) - nowMs, nowNanos % 1e6
end
${QUICK_LIMIT}
local general, nextValue = nil, 2

local function applyGenerally(placesAt, keyCount, requestAt, size)
  general = general or (function()
    ${NUMBERS}${RECORDS}${OPERATIONS}${CACHE}${STATE}${ENTRIES}${LIMIT}${LEASES}
    return { operations = operations, withValues = { ${WITH_VALUES.join(', ')} } }
  end)()
  local keys, values = {}, {}
  local op = envelope:byte(requestAt)
  for i = 1, keyCount do
    local place = unpackBytes('<H', envelope, placesAt + 2 * i - 2)
    if changed[place] then flush(place) end
    keys[i], records[place] = KEYS[place], nil
    if general.withValues[op] then values[i], nextValue = ARGV[nextValue], nextValue + 1 end
  end
  local done, reply = pcall(general.operations[op], keys, envelope:sub(requestAt, requestAt + size - 1), values)
  return done and reply or { err = type(reply) == 'table' and reply.err or 'ERR ' .. tostring(reply) }
end

if decisionKeys > 0 then records = call('MGET', unpack(KEYS, 1, decisionKeys)) end
local replies, count, at, envelopeSize = {}, 0, ${Envelope.Requests + 1}, #envelope
local ruleAt, ruleSize
while at < envelopeSize do
  local size, place = unpackBytes('<HH', envelope, at)
  at = at + 4
  if place == 0 then
    local keyCount = unpackBytes('<H', envelope, at)
    replies[count + 1], count = applyGenerally(at + 2, keyCount, at + 2 + 2 * keyCount, size), count + 1
    at = at + 2 + 2 * keyCount + size
  else
    local placeAt = at - 2
    if size > 0 then
      ruleAt, ruleSize, at = at, size, at + size
      takeRule(ruleAt + ${Request.Operands}, size > ${Request.Operands + Request.OperandsSize})
    end
    local retry, remaining, resetMs
    if isPlain then retry, remaining, resetMs = quickLimit(place) end
    if retry then
      replies[count + 1] = retry
      replies[count + 2] = remaining
      replies[count + 3] = resetMs
      count = count + 3
    else
      replies[count + 1], count = applyGenerally(placeAt, 1, ruleAt, ruleSize), count + 1
    end
  end
end
for place = 1, decisionKeys do
  if changed[place] then flush(place) end
end
return replies
`;

export interface Script {
  readonly text: string;
  readonly sha: string;
}

function scriptOf(text: string): Script {
  return { text, sha: createHash('sha1').update(text).digest('hex') };
}

/** The first line has Redis refuse to start this script when it is past `maxmemory`, or cannot write. */
export const APPLY: Script = scriptOf(`#!lua\nlocal mayGrow = true${BODY}`);
/** This twin makes no record and enlarges no buffer, so a full Redis still enforces the quotas that it has. */
export const APPLY_WHEN_FULL: Script = scriptOf(`#!lua flags=allow-oom\nlocal mayGrow = false${BODY}`);
