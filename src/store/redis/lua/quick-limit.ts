import { LUA_IMPLEMENTATIONS } from '../../algorithms/lua.js';
import { Unit } from '../../batch.js';
import { Kind } from '../../store.js';
import { FORMAT, Head, State, STATE_VERSION } from '../head.js';
import { Request, Terms } from '../request.js';

/** Only the function of the algorithm that is asked for is made, since a script makes its functions anew in each call. */
const WEIGHINGS = Object.entries(LUA_IMPLEMENTATIONS)
  .filter(([, { quickLua }]) => quickLua !== undefined)
  .map(([id, { kind, quickLua }]) => `if algorithm == ${id} then return ${kind}, ${quickLua} end`)
  .join('\n');

/**
 * Decides a lone rule in plain doubles, on the records that one MGET has read, if the record is new or has just that
 * rule as its state. Changes stay in `records` until `flush`, so a hot key is written once.
 * It gives the retry, what remains and the reset, or nil, having changed nothing, for whatever needs the general code.
 *
 * An algorithm's function takes the limit, the window in ns, the burst, the cost, and the record's amount and the ns
 * to its deadline, or zeros. It gives the retry, what remains and the reset, and the amount and span to store.
 */
export const QUICK_LIMIT: string = `
local records, changed, ends = {}, {}, {}
local lastAlgorithm, kind, weigh

local function weighingOf(algorithm)
  ${WEIGHINGS}
end

local function flush(place)
  local endMs = ends[place]
  if endMs == 0 then call('DEL', KEYS[place])
  elseif endMs then call('SET', KEYS[place], records[place], 'PXAT', endMs)
  else call('SETRANGE', KEYS[place], '0', records[place]) end
  changed[place], ends[place] = nil, nil
end

-- These describe the rule of the last lone decision, and isPlain says whether doubles can hold it.
local limit, windowMs, window, burst, cost, isPlain, prefix

local function takeRule(at, hasTerms)
  local algorithm
  algorithm, limit, windowMs, burst, cost = unpackBytes('<BI8I8I8i8', envelope, at)
  if algorithm ~= lastAlgorithm then lastAlgorithm, kind, weigh = algorithm, weighingOf(algorithm) end
  isPlain = false
  if not weigh or limit == 0 then return end
  local early = 0
  if hasTerms then
    at = at + ${Request.OperandsSize}
    local force, blockMs, maxDelayMs = unpackBytes('<BI8I8', envelope, at + ${Terms.Force})
    if force + blockMs + maxDelayMs > 0 then return end
    windowMs, early = windowByCalendar(envelope, at, windowMs)
  end
  window, burst, prefix = windowMs * 1e6 - early, burst == 0 and limit or burst, ${FORMAT} + kind * 256 + ${Unit.Milliseconds} * 65536
  isPlain = limit <= 2^52 and window <= 2^52 and burst <= 2^52 and cost <= 2^52 and cost >= -2^52
end

local function quickLimit(place)
  local record = records[place]
  local found, version, seconds, nanos, amount, counted, reads, writes, lastReads, lastWrites, allReads, allWrites
  local span, keptWindowMs, keptLimit, shortened = 0, windowMs
  if record then
    if #record ~= ${Head.Size + State.RuleSize} then return end
    found, seconds, nanos, amount, counted, reads, writes, lastReads, lastWrites, allReads, allWrites, version, keptWindowMs, keptLimit =
      unpackBytes('<I3dI4I8I4I4I4I4I4ddBI8I8', record)
    span = (seconds - nowSeconds) * 1e9 + nanos - nowNanos
    if found ~= prefix or version ~= ${STATE_VERSION} or amount > 2^52 or not (span <= 2^52) then return end
  elseif record == nil or cost <= 0 then
    -- Only a charge finds out that a key which seems to be missing is of another type.
    return
  end
  local live = span > 0
  if not live then
    amount, span, keptWindowMs = 0, 0, windowMs
  elseif keptLimit ~= limit then
    return
  elseif keptWindowMs ~= windowMs then
    -- The window of a calendar rule shrinks with every call, while its end stays where it is.
    if kind ~= ${Kind.Counter} or span > window or keptWindowMs > 2^52 then return end
    if cost > 0 and windowMs < keptWindowMs then keptWindowMs, shortened = windowMs, true end
  end

  local retry, remaining, resetMs, newAmount, newSpan = weigh(limit, window, burst, cost, amount, span)
  if not retry or (not record and retry ~= 0) then return end
  if retry == 0 and (cost > 0 or (live and cost < 0)) then
    if not live then
      if not mayGrow then return end
      reads, writes, lastReads, lastWrites, allReads, allWrites = 0, 0, 0, 0, 0, 0
    elseif counted == minute then
      writes, allWrites = writes + 1, allWrites + 1
    elseif counted == minute - 1 then
      reads, writes, lastReads, lastWrites, allWrites = 0, 1, reads, writes, allWrites + 1
    else
      reads, writes, lastReads, lastWrites, allWrites = 0, 1, 0, 0, allWrites + 1
    end
    local endMs
    if newSpan ~= span then
      nanos = (nowNanos + newSpan) % 1e9
      seconds = nowSeconds + (nowNanos + newSpan - nanos) / 1e9
      endMs = newSpan == 0 and 0 or (ownClock and seconds * 1000 + ceil(nanos / 1e6))
    end
    local written = packBytes('<I3dI4I8I4I4I4I4I4ddBI8I8', prefix, seconds, nanos, newAmount,
      minute, reads, writes, lastReads, lastWrites, allReads, allWrites, ${STATE_VERSION}, keptWindowMs, limit)
    if record then
      changed[place] = true
      if endMs ~= nil then ends[place] = endMs end
    else
      -- MGET shows a key of another type as missing, and NX keeps it safe.
      local made = endMs and call('SET', KEYS[place], written, 'NX', 'PXAT', endMs) or not endMs and call('SET', KEYS[place], written, 'NX')
      if not made then return end
    end
    records[place] = written
  elseif shortened then
    records[place], changed[place] = record:sub(1, ${Head.Size + State.WindowMs}) .. packBytes('<I8I8', keptWindowMs, limit), true
  end
  return retry, remaining, resetMs
end
`;
