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
