import { MAX_WINDOW_MS } from '../../../rules/bounds.js';

/** This is GCRA, as native/table/algorithms/token_bucket.cc explains it. */
export const TOKEN_BUCKET_LUA: string = `
function(rule, record)
  local limit, cost = rule.limit, rule.cost
  local burst = rule.burst == 0 and limit or rule.burst
  local token = multiply(min(rule.windowMs, ${MAX_WINDOW_MS}), MS)
  local function remaining(owed) return subtract(burst, min(divideUp(owed, token), burst)) end
  local span = rule.found and spanOf(record) or 0
  local debt = subtract(multiply(span, limit), min(record.amount, subtract(limit, 1)))
  rule.left, rule.span = remaining(debt), span
  if not rule.refund and less(rule.left, cost) then
    rule.retry = less(burst, cost) and ALL_ONES
      or divideUp(divideUp(subtract(debt, multiply(subtract(burst, cost), token)), limit), MS)
    return
  end
  local change = multiply(cost, token)
  local owed = rule.refund and subtract(debt, min(change, debt)) or add(debt, change)
  span = divideUp(owed, limit)
  record.amount = subtract(multiply(span, limit), owed)
  rule.unreachable = not setSpan(record, span)
  if not rule.unreachable then rule.after = standing(remaining(owed), span) end
end`;
