import { BINARY_NUMBER_BYTES, MAX_NUMBER_BYTES, Op, Unit } from '../../batch.js';
import { Request } from '../request.js';

/** The operations of the cache protocols. */
export const CACHE: string = `
local HOURS = ${Unit.Hours}
local DECIMAL = '^([+-]?)(%d+)$'

onRecord(${Op.Exists}, BUFFERS, function() return answer(OK) end)

local function fitsInt64(size, negative)
  return less(size, TWO_TO_63) or (negative and not less(TWO_TO_63, size))
end

local function decimal(n)
  if type(n) == 'number' then return string.format('%.0f', n) end
  return string.format('%.0f%012.0f', divide(n, 1e12))
end

operations[${Op.Count}] = function(keys, request)
  local old = find(keys[1])
  if old and not BUFFERS[old.kind] then return answer(CONFLICT) end
  if old and old.amount > ${MAX_NUMBER_BYTES} then return answer(OUT_OF_RANGE) end
  local value = old and valueOf(old) or '0'
  local sign, digits = value:match(DECIMAL)
  local size, negative = 0, sign == '-'
  if digits then
    for i = 1, #digits do size = add(multiply(size, 10), digits:byte(i) - 48) end
  elseif #value == ${BINARY_NUMBER_BYTES} then
    size, negative = readInt64(value:reverse(), 1)
  else
    return answer(OUT_OF_RANGE)
  end
  if not fitsInt64(size, negative) then return answer(OUT_OF_RANGE) end

  local step, down = readInt64(request, AMOUNT)
  if down == negative then
    size = add(size, step)
  elseif less(size, step) then
    size, negative = subtract(step, size), down
  else
    size = subtract(size, step)
  end
  negative = negative and size ~= 0
  if not fitsInt64(size, negative) then return answer(OUT_OF_RANGE) end
  local sum = uint64(negative and subtract(TWO_TO_64, size) or size)
  value = digits and (negative and '-' or '') .. decimal(size) or sum:reverse()
  -- A binary sum whose bytes spell a decimal would be read back as another number.
  if not digits and value:match(DECIMAL) then return answer(OUT_OF_RANGE) end
  if not old and not mayGrow then return answer(NO_ROOM) end

  local record = old or create(keys[1], BUFFER, HOURS)
  setValue(record, value)
  if old then saveWrite(record) else save(record) end
  return answer(OK, 0, sum)
end

-- Gives the buffers by key, or nothing if a key holds anything else.
local function findBuffers(keys)
  local found = {}
  for _, key in ipairs(keys) do
    found[key] = find(key)
    if found[key] and not BUFFERS[found[key].kind] then return nil end
  end
  return found
end

operations[${Op.SetAll}] = function(keys, _, values)
  local found = findBuffers(keys)
  if not found then return answer(CONFLICT) end
  for i, key in ipairs(keys) do
    if not mayGrow and not (found[key] and #values[i] <= found[key].amount) then return answer(NO_ROOM) end
  end
  for i, key in ipairs(keys) do
    local old = found[key]
    local record = old or create(key, BUFFER)
    record.unit, record.seconds, record.nanos = HOURS, NEVER, 0
    setValue(record, values[i])
    if old then saveWrite(record) else save(record) end
    found[key] = record
  end
  return answer(OK)
end

operations[${Op.GetAll}] = function(keys, request)
  local found, size = {}, 0
  for _, key in ipairs(keys) do
    local record = found[key] or find(key)
    if record and BUFFERS[record.kind] then found[key], size = record, size + record.amount end
  end
  if size > struct.unpack('<I4', request, ${Request.MaxBytes + 1}) then return size end
  local reply = { answer(OK) }
  for i, key in ipairs(keys) do
    if found[key] then saveRead(found[key]) end
    reply[i + 1] = found[key] and valueOf(found[key]) or ''
  end
  return reply
end

operations[${Op.DeleteAll}] = function(keys)
  local found = findBuffers(keys)
  if not found then return answer(CONFLICT) end
  for key in pairs(found) do redis.call('DEL', key) end
  return answer(next(found) and OK or MISSING)
end
`;
