import { Status } from '../../batch.js';
import { type KindTraits, kindsWhere } from '../../kinds.js';
import { Kind } from '../../store.js';
import { FORMAT, Head } from '../head.js';

/** Writes the kinds that pass a test as a Lua set. */
function setOf(test: (traits: KindTraits) => boolean): string {
  const members = kindsWhere(test).map((kind) => `[${kind}] = true`);
  return `{ ${members.join(', ')} }`;
}

/** Finding and saving records, with their deadlines and statistics. */
export const RECORDS: string = `
local OK, MISSING, CONFLICT = ${Status.Ok}, ${Status.Missing}, ${Status.Conflict}
local OUT_OF_RANGE, NO_ROOM, DENIED = ${Status.OutOfRange}, ${Status.NoRoom}, ${Status.Denied}
local COUNTER, BUFFER = ${Kind.Counter}, ${Kind.Buffer}
local COUNTERS, BUFFERS = ${setOf((kind) => kind.holdsQuota)}, ${setOf((kind) => kind.holdsValue)}
local WITH_TTL, ANY = ${setOf((kind) => kind.ttlEditable)}, ${setOf(() => true)}
local FORMAT, HEAD, HEAD_SIZE = ${FORMAT}, '<BBBdI4I4I4I4I4I4I4I4dd', ${Head.Size}
local SECOND, MS, NEVER = 1e9, 1e6, 1 / 0
local MAX_SECONDS, MAX_NANOS = 18446744073, 709551614
local NANOS_IN = { 1, 1e3, MS, SECOND, 60 * SECOND, 3600 * SECOND }

-- A key that something else wrote, or a later format. No operation touches it.
local FOREIGN = { kind = 0 }

local function isLive(record)
  return record.seconds > nowSeconds or (record.seconds == nowSeconds and record.nanos > nowNanos)
end

local function create(key, kind, unit)
  return {
    key = key, kind = kind, unit = unit, seconds = NEVER, nanos = 0, amount = 0, value = '',
    reads = 0, writes = 0, lastReads = 0, lastWrites = 0, allReads = 0, allWrites = 0,
  }
end

local function find(key)
  local head = redis.pcall('GETRANGE', key, '0', '${Head.Size - 1}')
  if head == '' then return nil end
  if type(head) == 'table' and not head.err:find('WRONGTYPE') then error(head) end
  if #head ~= HEAD_SIZE or head:byte() ~= FORMAT then return FOREIGN end
  local _, kind, unit, seconds, nanos, low, high, counted, reads, writes, lastReads, lastWrites, allReads, allWrites =
    struct.unpack(HEAD, head)
  if counted == minute - 1 then
    reads, writes, lastReads, lastWrites = 0, 0, reads, writes
  elseif counted ~= minute then
    reads, writes, lastReads, lastWrites = 0, 0, 0, 0
  end
  local record = {
    key = key, kind = kind, unit = unit, seconds = seconds, nanos = nanos, amount = fromWords(low, high),
    reads = reads, writes = writes, lastReads = lastReads, lastWrites = lastWrites,
    allReads = allReads, allWrites = allWrites,
  }
  return isLive(record) and record or nil
end

local function valueOf(record)
  return redis.call('GETRANGE', record.key, '${Head.Size}', '-1')
end

local function setValue(record, value)
  record.value, record.amount = value, #value
end

-- A record with a value is written whole. Otherwise only its head is.
local function save(r)
  if not isLive(r) then return redis.call('DEL', r.key) end
  local low, high = toWords(r.amount)
  local head = struct.pack(HEAD, FORMAT, r.kind, r.unit, r.seconds, r.nanos, low, high,
    minute, r.reads, r.writes, r.lastReads, r.lastWrites, r.allReads, r.allWrites)
  local endMs = ownClock and r.seconds ~= NEVER and r.seconds * 1000 + math.ceil(r.nanos / MS)
  if r.value and endMs then
    redis.call('SET', r.key, head .. r.value, 'PXAT', endMs)
  elseif r.value then
    redis.call('SET', r.key, head .. r.value)
  else
    redis.call('SETRANGE', r.key, '0', head)
    if r.moved and endMs then redis.call('PEXPIREAT', r.key, endMs) end
  end
end

local function saveRead(record)
  record.reads, record.allReads = record.reads + 1, record.allReads + 1
  save(record)
end

local function saveWrite(record)
  record.writes, record.allWrites = record.writes + 1, record.allWrites + 1
  save(record)
end

-- The nanoseconds until a deadline that is not NEVER.
local function spanOf(record)
  return subtract(add(multiply(record.seconds - nowSeconds, SECOND), record.nanos), nowNanos)
end

-- Stops at the last deadline, and returns false if it had to.
local function setSpan(record, span)
  local seconds, nanos = divide(add(span, nowNanos), SECOND)
  seconds = roughly(seconds) + nowSeconds
  local reached = seconds < MAX_SECONDS or (seconds == MAX_SECONDS and nanos <= MAX_NANOS)
  if not reached then seconds, nanos = MAX_SECONDS, MAX_NANOS end
  record.seconds, record.nanos, record.moved = seconds, nanos, true
  return reached
end

local function ttlOf(record)
  if record.seconds == NEVER then return ALL_ONES end
  return (divide(spanOf(record), NANOS_IN[record.unit]))
end

local function answer(status, unit, figures)
  return string.char(status, unit or 0) .. (figures or '')
end
`;
