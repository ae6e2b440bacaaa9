import { Op } from '../../batch.js';
import { Kind } from '../../store.js';

/** Releasing and renewing holds. Neither makes a record, so both work in a full Redis. */
export const LEASES: string = `
-- Gives the key's state without the live holds of the request's lease, and those holds, or nothing if there are none.
local function takeHolds(key, request)
  local record, lease = find(key), request:sub(AMOUNT, AMOUNT + 7)
  local state = record and record.kind == ${Kind.Concurrency} and readState(record)
  if not state then return end
  local all, others, holds = state.entries, {}, {}
  for _, entry in ipairs(all) do
    local list = entry.lease == lease and holds or others
    list[#list + 1] = entry
  end
  if #holds == 0 then return end
  state.entries = others
  return state, holds
end

operations[${Op.Release}] = function(keys, request)
  local status = MISSING
  for _, key in ipairs(keys) do
    local state = takeHolds(key, request)
    if state then
      sumEntries(state)
      saveState(state, true)
      status = OK
    end
  end
  return answer(status)
end

operations[${Op.Renew}] = function(keys, request)
  local renewed = {}
  for _, key in ipairs(keys) do
    local state, holds = takeHolds(key, request)
    if not state then return answer(MISSING) end
    local span = min(multiply(state.windowMs, MS), LAST_SPAN)
    if less(holds[1].span, span) then
      for _, hold in ipairs(holds) do
        hold.span = max(hold.span, span)
        insertEntry(state.entries, hold)
      end
      renewed[#renewed + 1] = state
    end
  end
  for _, state in ipairs(renewed) do
    sumEntries(state)
    saveState(state, true)
  end
  return answer(OK)
end
`;
