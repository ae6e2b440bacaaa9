import { Algorithm, MAX_WINDOW_MS, Op, Unit } from '../../batch.js';
import { Request } from '../request.js';

/** The two algorithms, with the arithmetic of `js/verdict.ts`. Each leaves in the record what a charge would. */
export const LIMIT: string = `
local function standing(remaining, span)
  return uint64(remaining) .. uint64(divideUp(span, MS))
end

local function fixedWindow(rule, record)
  local limit, cost = rule.limit, rule.cost
  local left = rule.found and least(record.amount, limit) or limit
  if not rule.found then setSpan(record, multiply(rule.windowMs, MS)) end
  local span = spanOf(record)
  if not rule.refund and less(left, cost) then
    rule.retry = less(limit, cost) and ALL_ONES or divideUp(span, MS)
  else
    record.amount = rule.refund and least(add(left, cost), limit) or subtract(left, cost)
    rule.after = standing(record.amount, less(record.amount, limit) and span or 0)
  end
  rule.left, rule.span = left, less(left, limit) and span or 0
end

local function tokenBucket(rule, record)
  local limit, cost = rule.limit, rule.cost
  local burst = rule.burst == 0 and limit or rule.burst
  local token = multiply(least(rule.windowMs, ${MAX_WINDOW_MS}), MS)
  local function remaining(owed) return subtract(burst, least(divideUp(owed, token), burst)) end
  local span = rule.found and spanOf(record) or 0
  local debt = subtract(multiply(span, limit), least(record.amount, subtract(limit, 1)))
  rule.left, rule.span = remaining(debt), span
  if not rule.refund and less(rule.left, cost) then
    rule.retry = less(burst, cost) and ALL_ONES
      or divideUp(divideUp(subtract(debt, multiply(subtract(burst, cost), token)), limit), MS)
    return
  end
  local change = multiply(cost, token)
  local owed = rule.refund and subtract(debt, least(change, debt)) or add(debt, change)
  span = divideUp(owed, limit)
  record.amount = subtract(multiply(span, limit), owed)
  rule.unreachable = not setSpan(record, span)
  if not rule.unreachable then rule.after = standing(remaining(owed), span) end
end

operations[${Op.Limit}] = function(keys, request)
  local rules, denied, unreachable, grows = {}, false, false, false
  for i, key in ipairs(keys) do
    local at = UNIT + (i - 1) * ${Request.OperandsSize}
    local kind = request:byte(at) == ${Algorithm.FixedWindow} and COUNTER or BUCKET
    local old = find(key)
    if old and old.kind ~= kind then return answer(CONFLICT) end
    local cost, refund = readInt64(request, at + 25)
    local rule = {
      limit = readUint64(request, at + 1), windowMs = readUint64(request, at + 9), burst = readUint64(request, at + 17),
      cost = cost, refund = refund, found = old ~= nil, creates = not old and not refund and cost ~= 0,
      record = old or create(key, kind, ${Unit.Milliseconds}), retry = 0,
    }
    if kind == COUNTER then fixedWindow(rule, rule.record) else tokenBucket(rule, rule.record) end
    rules[i], denied, unreachable, grows = rule, denied or rule.retry ~= 0, unreachable or rule.unreachable, grows or rule.creates
  end
  if not denied and unreachable then return answer(OUT_OF_RANGE) end
  if not denied and grows and not mayGrow then return answer(NO_ROOM) end

  local figures = ''
  for _, rule in ipairs(rules) do
    if not denied and rule.creates then save(rule.record) end
    if not denied and rule.found and rule.cost ~= 0 then saveWrite(rule.record) end
    figures = figures .. (denied and standing(rule.left, rule.span) or rule.after) .. uint64(rule.retry)
  end
  return answer(denied and DENIED or OK, 0, figures)
end
`;
