/** Each charge is a hold of its own. There is no refund, since `redis/lua/leases.ts` ends a hold by its lease. */
export const CONCURRENCY_LUA: string = `
local function adjust(rule, state)
  if not less(rule.windowMs, state.windowMs) then return false end
  for _, hold in ipairs(state.entries) do hold.span = min(hold.span, rule.window) end
  state.windowMs, state.span = rule.windowMs, min(state.span, rule.window)
  return true
end

local function charge(rule, state)
  insertEntry(state.entries, { span = rule.window, amount = rule.cost, lease = rule.lease })
  state.windowMs, state.amount, state.span = rule.windowMs, add(state.amount, rule.cost), max(state.span, rule.window)
  return true
end

return { adjust = adjust, retry = retryOfEntries, charge = charge, standing = standingOfEntries }`;
