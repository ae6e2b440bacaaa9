const SLICES = 16;

/** A slice counts until all of it has left the window, so a window touches one slice more than it has. */
export const SLIDING_WINDOW_LUA: string = `
local function adjust(rule, state)
  if not less(rule.windowMs, state.windowMs) then return false end
  local entries, late = state.entries, 0
  while #entries > 0 and not less(entries[#entries].span, rule.window) do late = add(late, table.remove(entries).amount) end
  if late ~= 0 then entries[#entries + 1] = { span = rule.window, amount = late } end
  state.windowMs = rule.windowMs
  sumEntries(state)
  return true
end

local function charge(rule, state)
  local entries = state.entries
  local newest = entries[#entries]
  if newest and not less(newest.span, rule.window) then
    newest.amount = add(newest.amount, rule.cost)
  else
    entries[#entries + 1] = { span = add(rule.window, multiply(rule.windowMs, MS / ${SLICES})), amount = rule.cost }
  end
  if #entries > ${SLICES + 1} then
    local earliest = table.remove(entries, 1)
    entries[1].amount = add(entries[1].amount, earliest.amount)
  end
  state.windowMs = rule.windowMs
  sumEntries(state)
  rule.outOfRange = less(MAX_SAFE, state.amount)
  return true
end

local function refund(rule, state)
  local entries, left = state.entries, rule.cost
  while left ~= 0 and #entries > 0 do
    local newest = entries[#entries]
    newest.amount, left = excess(newest.amount, left), excess(left, newest.amount)
    if newest.amount == 0 then entries[#entries] = nil end
  end
  sumEntries(state)
  return true
end

return { adjust = adjust, retry = retryOfEntries, charge = charge, refund = refund, standing = standingOfEntries }`;
