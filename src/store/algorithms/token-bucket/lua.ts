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

export const TOKEN_BUCKET_QUICK_LUA: string = `
function(limit, token, burst, cost, amount, span)
  if burst * token > 2^52 or span * limit > 2^52 then return end
  local debt = span * limit - (amount < limit and amount or limit - 1)
  local left = math.max(burst - ceil(debt / token), 0)
  if cost > left then
    return cost > burst and -1 or ceil(ceil((debt - (burst - cost) * token) / limit) / 1e6), left, ceil(span / 1e6)
  end
  local owed = math.max(debt + cost * token, 0)
  span = ceil(owed / limit)
  return 0, math.max(burst - ceil(owed / token), 0), ceil(span / 1e6), span * limit - owed, span
end`;
