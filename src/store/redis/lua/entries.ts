/** What sliding windows and concurrency share: a state whose entries are amounts with deadlines, the earliest first. */
export const ENTRIES: string = `
local function sumEntries(state)
  local entries, sum = state.entries, 0
  for i = 1, #entries do sum = add(sum, entries[i].amount) end
  state.amount, state.span = sum, #entries > 0 and entries[#entries].span or 0
end

-- The entry goes after those with the same deadline.
local function insertEntry(entries, entry)
  local place = #entries + 1
  while place > 1 and less(entry.span, entries[place - 1].span) do place = place - 1 end
  table.insert(entries, place, entry)
end

local function retryOfEntries(rule, state)
  if less(rule.limit, rule.cost) then return ALL_ONES end
  local lacking, lapsed = excess(add(state.amount, rule.cost), rule.limit), 0
  while lacking ~= 0 do
    lapsed = lapsed + 1
    lacking = excess(lacking, state.entries[lapsed].amount)
  end
  return lapsed == 0 and 0 or divideUp(state.entries[lapsed].span, MS)
end

local function standingOfEntries(rule, state)
  return excess(rule.limit, state.amount), state.span
end
`;
