export const FIXED_WINDOW_LUA: string = `
function(rule, record)
  local limit, cost = rule.limit, rule.cost
  local left = rule.found and min(record.amount, limit) or limit
  if not rule.found then setSpan(record, multiply(rule.windowMs, MS)) end
  local span = spanOf(record)
  if not rule.refund and less(left, cost) then
    rule.retry = less(limit, cost) and ALL_ONES or divideUp(span, MS)
  else
    record.amount = rule.refund and min(add(left, cost), limit) or subtract(left, cost)
    rule.after = standing(record.amount, less(record.amount, limit) and span or 0)
  end
  rule.left, rule.span = left, less(left, limit) and span or 0
end`;

export const FIXED_WINDOW_QUICK_LUA: string = `
function(limit, window, _, cost, amount, span)
  local left = span > 0 and amount < limit and amount or limit
  if span == 0 then span = window end
  local after, endMs = left - cost, ceil(span / 1e6)
  if after < 0 then return cost > limit and -1 or endMs, left, left < limit and endMs or 0 end
  if after >= limit then return 0, limit, 0, limit, span end
  return 0, after, endMs, after, span
end`;
