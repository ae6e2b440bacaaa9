import { Kind } from '../../store.js';
import { State, STATE_VERSION } from '../head.js';

/**
 * Reads and writes what a limiter keeps after a record's head. In Lua, a state has `windowMs` (0 with no rule yet),
 * `limit`, `amount`, `overdraft` and `entries`. Its `span` to the algorithm's own end, its `block` and each entry's
 * `span` are nanoseconds from now. The first two are 0 once they have passed, and lapsed entries are left out.
 */
export const STATE: string = `
local ENTRY_SIZES = { [${Kind.SlidingWindow}] = ${State.SliceSize}, [${Kind.Concurrency}] = ${State.HoldSize} }
local MAX_SAFE = subtract(multiply(2^27, 2^26), 1)
local LAST_SPAN = spanOf({ seconds = MAX_SECONDS, nanos = MAX_NANOS })

local function emptyState(record)
  return { record = record, windowMs = 0, limit = 0, amount = 0, overdraft = 0, span = 0, block = 0, entries = {} }
end

local function readEntries(state, bytes, size, total)
  local entries, count, sum = state.entries, 0, 0
  local isPlain = type(total) == 'number'
  for at = ${State.Entries + 1}, #bytes, size do
    local before, amount, lease = unpackBytes(size == ${State.HoldSize} and '<I8I8c8' or '<I8I8', bytes, at)
    if amount >= SMALL then amount = readUint64(bytes, at + 8) end
    local span = isPlain and total - before or excess(total, readUint64(bytes, at))
    if type(span) ~= 'number' or span > 0 then
      count, sum = count + 1, add(sum, amount)
      entries[count] = { span = span, amount = amount, lease = size == ${State.HoldSize} and lease }
    end
  end
  state.amount, state.span = sum, count > 0 and entries[count].span or 0
end

-- Gives nothing if what follows the head is not a state of this version and of the record's kind.
local function readState(record)
  local state, bytes, total = emptyState(record), valueOf(record), spanOf(record)
  local entrySize, entryBytes = ENTRY_SIZES[record.kind], #bytes - ${State.Entries}
  state.amount, state.span = record.amount, total
  if #bytes == 0 then return not entrySize and state end
  if bytes:byte(${State.Version + 1}) ~= ${STATE_VERSION} then return end
  if #bytes ~= ${State.RuleSize} and entryBytes ~= 0 and not (entrySize and entryBytes > 0 and entryBytes % entrySize == 0) then
    return
  end
  state.windowMs, state.limit = readUint64(bytes, ${State.WindowMs + 1}), readUint64(bytes, ${State.Limit + 1})
  if state.windowMs == 0 or (record.kind == ${Kind.Bucket} and state.limit == 0) then return end
  if entryBytes >= 0 then
    state.span = excess(total, readUint64(bytes, ${State.OwnBefore + 1}))
    state.block = excess(total, readUint64(bytes, ${State.BlockBefore + 1}))
    if state.amount == 0 then state.overdraft = readUint64(bytes, ${State.Overdraft + 1}) end
  end
  if entrySize then readEntries(state, bytes, entrySize, total) end
  if state.span == 0 then state.amount, state.overdraft = 0, 0 end
  return state
end

local function encodeState(state, total)
  if state.windowMs == 0 then return '' end
  local rule = string.char(${STATE_VERSION}) .. uint64(state.windowMs) .. uint64(state.limit)
  if state.overdraft == 0 and state.block == 0 and #state.entries == 0 then return rule end
  local pieces = {
    rule, uint64(state.overdraft), uint64(subtract(total, state.span)),
    uint64(state.block == 0 and ALL_ONES or subtract(total, state.block)),
  }
  local isPlain = type(total) == 'number' and type(state.amount) == 'number'
  for i, entry in ipairs(state.entries) do
    pieces[i + 4] = isPlain and packBytes('<I8I8c0', total - entry.span, entry.amount, entry.lease or '')
      or uint64(subtract(total, entry.span)) .. uint64(entry.amount) .. (entry.lease or '')
  end
  return table.concat(pieces)
end

local function saveState(state, countsAsWrite)
  local record, total = state.record, max(state.span, state.block)
  setSpan(record, total)
  record.amount, record.value = state.amount, encodeState(state, total)
  if countsAsWrite then saveWrite(record) else save(record) end
end
`;
