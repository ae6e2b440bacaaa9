export const FIXED_WINDOW_LUA: string = `
-- A counter with no rule yet is read under the limit of the rule that meets it.
local function limitOf(rule, state)
  return state.windowMs == 0 and rule.limit or state.limit
end

local function spentOf(rule, state)
  if state.span == 0 then return 0 end
  return add(excess(limitOf(rule, state), state.amount), state.overdraft)
end

local function setSpent(state, spent, limit)
  state.limit, state.amount, state.overdraft = limit, excess(limit, spent), excess(spent, limit)
end

local function adjust(rule, state)
  if state.windowMs == 0 then
    state.limit, state.amount = rule.limit, min(state.amount, rule.limit)
  elseif less(rule.windowMs, state.windowMs) then
    state.span = min(state.span, rule.window)
  else
    return false
  end
  state.windowMs = rule.windowMs
  return true
end

local function retry(rule, state)
  if less(rule.limit, rule.cost) then return ALL_ONES end
  return less(rule.limit, add(spentOf(rule, state), rule.cost)) and divideUp(state.span, MS) or 0
end

local function charge(rule, state)
  setSpent(state, add(spentOf(rule, state), rule.cost), rule.limit)
  if state.span == 0 or state.windowMs == 0 then state.windowMs = rule.windowMs end
  if state.span == 0 then state.span = min(rule.window, LAST_SPAN) end
  rule.outOfRange = less(MAX_SAFE, state.overdraft)
  return true
end

local function refund(rule, state)
  if state.windowMs == 0 and rule.limit == 0 then return false end
  setSpent(state, excess(spentOf(rule, state), rule.cost), limitOf(rule, state))
  return true
end

local function standing(rule, state)
  local spent = spentOf(rule, state)
  return excess(rule.limit, spent), spent == 0 and 0 or state.span
end

return { adjust = adjust, retry = retry, charge = charge, refund = refund, standing = standing }`;

export const FIXED_WINDOW_QUICK_LUA: string = `
function(limit, window, _, cost, amount, span)
  local left = span > 0 and amount < limit and amount or limit
  if span == 0 then span = window end
  local after, endMs = left - cost, ceil(span / 1e6)
  if after < 0 then return cost > limit and -1 or endMs, left, left < limit and endMs or 0 end
  if after >= limit then return 0, limit, 0, limit, span end
  return 0, after, endMs, after, span
end`;
