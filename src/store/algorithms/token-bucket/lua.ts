/** This is GCRA, as native/table/algorithms/token_bucket.cc explains it. */
export const TOKEN_BUCKET_LUA: string = `
-- Gives the debt, and the limit and the token of the rate that it is counted in. That is the rule's if the state has none.
local function debtOf(rule, state)
  local rate = (state.span == 0 or state.windowMs == 0) and rule or state
  local debt = state.span == 0 and 0 or subtract(multiply(state.span, rate.limit), min(state.amount, subtract(rate.limit, 1)))
  return debt, rate.limit, multiply(rate.windowMs, MS)
end

local function setDebt(state, debt, limit)
  state.span = divideUp(debt, limit)
  state.amount = subtract(multiply(state.span, limit), debt)
end

local function converted(debt, token, newToken)
  return token == newToken and debt or divideUp(multiply(debt, newToken), token)
end

local function adjust(rule, state)
  if state.windowMs ~= 0 then
    if not less(multiply(state.limit, rule.windowMs), multiply(rule.limit, state.windowMs)) then return false end
    local debt, _, token = debtOf(rule, state)
    setDebt(state, converted(debt, token, rule.window), rule.limit)
  end
  state.limit, state.windowMs = rule.limit, rule.windowMs
  return true
end

local function retry(rule, state)
  if less(rule.burst, rule.cost) then return ALL_ONES end
  local debt, limit, token = debtOf(rule, state)
  local owed, room = converted(debt, token, rule.window), multiply(subtract(rule.burst, rule.cost), rule.window)
  if not less(room, owed) then return 0 end
  local bound = add(room, multiply(multiply(rule.maxDelayMs, MS), rule.limit))
  if not less(bound, owed) then
    rule.delay = divideUp(divideUp(subtract(owed, room), rule.limit), MS)
    return 0
  end
  local threshold = token == rule.window and bound or divide(multiply(bound, token), rule.window)
  return divideUp(divideUp(subtract(debt, threshold), limit), MS)
end

local function charge(rule, state)
  if rule.limit == 0 and (state.span == 0 or state.windowMs == 0) then return false end
  local debt, _, token = debtOf(rule, state)
  if rule.limit ~= 0 then
    debt, token = converted(debt, token, rule.window), rule.window
    state.limit, state.windowMs = rule.limit, rule.windowMs
  end
  debt = add(debt, multiply(rule.cost, token))
  setDebt(state, debt, state.limit)
  rule.outOfRange = (rule.forced or rule.delay ~= 0) and less(MAX_SAFE, divideUp(debt, token))
  return true
end

local function refund(rule, state)
  if state.windowMs == 0 and rule.limit == 0 then return false end
  local debt, limit, token = debtOf(rule, state)
  setDebt(state, excess(debt, multiply(rule.cost, token)), limit)
  return true
end

local function standing(rule, state)
  if rule.limit == 0 then return 0, state.span end
  local debt, _, token = debtOf(rule, state)
  return excess(rule.burst, divideUp(debt, token)), state.span
end

return { adjust = adjust, retry = retry, charge = charge, refund = refund, standing = standing }`;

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
