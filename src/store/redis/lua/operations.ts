import { Op } from '../../batch.js';
import { Request } from '../request.js';

/** The operations of the Throttr protocol. Each takes the keys, the request and its values. */
export const OPERATIONS: string = `
local UNIT, AMOUNT, TTL = ${Request.Operands + 1}, ${Request.Operands + 2}, ${Request.Operands + 10}
local MAX_QUOTA = { 0xff, 0xffff, [4] = WORD - 1, [8] = ALL_ONES }
local operations = {}

local function onRecord(op, kinds, apply)
  operations[op] = function(keys, request)
    local record = find(keys[1])
    if not record then return answer(MISSING) end
    if not kinds[record.kind] then return answer(CONFLICT) end
    return apply(record, request)
  end
end

local function writer(kind, replaces)
  return function(keys, request, values)
    local old, value = find(keys[1]), values[1]
    if old and not (replaces and BUFFERS[old.kind]) then return answer(CONFLICT) end
    if not mayGrow and not (old and #value <= old.amount) then return answer(NO_ROOM) end
    local record = old or create(keys[1], kind)
    record.unit = request:byte(UNIT)
    if value then setValue(record, value) else record.amount = readUint64(request, AMOUNT) end
    setSpan(record, multiply(readUint64(request, TTL), NANOS_IN[record.unit]))
    if old then saveWrite(record) else save(record) end
    return answer(OK)
  end
end

operations[${Op.Insert}] = writer(COUNTER, false)
operations[${Op.Set}] = writer(BUFFER, true)
operations[${Op.Add}] = writer(BUFFER, false)

local function onQuota(op, change)
  onRecord(op, COUNTERS, function(record, request)
    local maxQuota = MAX_QUOTA[request:byte(${Request.ValueSize + 1})]
    record.amount = change(record.amount, readUint64(request, AMOUNT), maxQuota)
    if not record.amount then return answer(OUT_OF_RANGE) end
    saveWrite(record)
    return answer(OK)
  end)
end

onQuota(${Op.PatchQuota}, function(_, amount) return amount end)
onQuota(${Op.IncreaseQuota}, function(quota, amount, maxQuota)
  local sum = add(quota, amount)
  return not less(maxQuota, sum) and sum
end)
onQuota(${Op.DecreaseQuota}, function(quota, amount) return not less(quota, amount) and subtract(quota, amount) end)

local function onTtl(op, change)
  onRecord(op, WITH_TTL, function(record, request)
    local amount = multiply(readUint64(request, AMOUNT), NANOS_IN[record.unit])
    if not change then
      setSpan(record, amount)
    elseif record.seconds ~= NEVER then
      setSpan(record, change(spanOf(record), amount))
    end
    saveWrite(record)
    return answer(OK)
  end)
end

onTtl(${Op.PatchTtl}, nil)
onTtl(${Op.IncreaseTtl}, add)
onTtl(${Op.DecreaseTtl}, function(span, amount) return subtract(span, min(amount, span)) end)

onRecord(${Op.Query}, COUNTERS, function(record)
  saveRead(record)
  return answer(OK, record.unit, uint64(record.amount) .. uint64(ttlOf(record)))
end)

onRecord(${Op.Get}, BUFFERS, function(record, request)
  if record.amount > struct.unpack('<I4', request, ${Request.MaxBytes + 1}) then return record.amount end
  saveRead(record)
  return { answer(OK, record.unit, uint64(0) .. uint64(ttlOf(record))), valueOf(record) }
end)

onRecord(${Op.Stat}, ANY, function(r)
  return answer(OK, 0, uint64(r.lastReads) .. uint64(r.lastWrites) .. uint64(r.allReads) .. uint64(r.allWrites))
end)

onRecord(${Op.Purge}, ANY, function(record)
  redis.call('DEL', record.key)
  return answer(OK)
end)
`;
