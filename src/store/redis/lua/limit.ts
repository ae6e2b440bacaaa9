import { MAX_WINDOW_MS } from '../../../rules/bounds.js';
import { LUA_IMPLEMENTATIONS } from '../../algorithms/lua.js';
import { Op, Unit } from '../../batch.js';
import { Request, Terms } from '../request.js';

const ROWS = Object.entries(LUA_IMPLEMENTATIONS).map(
  ([id, { kind, lua }]) => `[${id}] = { kind = ${kind}, make = function() ${lua} end }`,
);

/**
 * Decides a group of rules. An algorithm returns these functions of a rule and a state, which `state.ts` describes.
 *
 * - `adjust` fits a live state to a rule that may have changed, and gives whether it changed anything.
 * - `retry` gives the milliseconds until a charge fits, or 0. It may set `rule.delay`.
 * - `charge` and `refund` change the state, and give whether there is anything to store. A charge may set `rule.outOfRange`.
 * - `standing` gives what remains, and the nanoseconds until the reset.
 */
export const LIMIT: string = `
local ALGORITHMS = { ${ROWS.join(', ')} }

local function readRule(request, i, count)
  local at = UNIT + (i - 1) * ${Request.OperandsSize}
  local row = ALGORITHMS[request:byte(at)]
  row.made = row.made or row.make()
  local cost, refund = readInt64(request, at + 25)
  local rule = {
    kind = row.kind, algorithm = row.made, limit = readUint64(request, at + 1), windowMs = readUint64(request, at + 9),
    burst = readUint64(request, at + 17), cost = cost, refunds = refund, charges = not refund and cost ~= 0,
    blockMs = 0, maxDelayMs = 0, retry = 0, delay = 0,
  }
  if rule.kind ~= COUNTER then rule.windowMs = min(rule.windowMs, ${MAX_WINDOW_MS}) end
  if rule.burst == 0 then rule.burst = rule.limit end
  local early = 0
  at = UNIT + count * ${Request.OperandsSize} + (i - 1) * ${Terms.Size}
  if at <= #request then
    rule.forced = request:byte(at + ${Terms.Force}) == 1
    rule.blockMs, rule.maxDelayMs = readUint64(request, at + ${Terms.Block}), readUint64(request, at + ${Terms.MaxDelay})
    rule.lease = request:sub(at + ${Terms.Lease}, at + ${Terms.Lease + 7})
    rule.windowMs, early = windowByCalendar(request, at, rule.windowMs)
  end
  rule.window = subtract(multiply(rule.windowMs, MS), early)
  return rule
end

local function weigh(rule, state)
  rule.adjusted = rule.limit ~= 0 and state.span ~= 0 and rule.algorithm.adjust(rule, state)
  rule.retry = rule.limit == 0 and ALL_ONES or rule.algorithm.retry(rule, state)
  if rule.retry ~= 0 and rule.retry ~= ALL_ONES and rule.blockMs ~= 0 and state.block == 0 then
    state.block, rule.adjusted = min(multiply(rule.blockMs, MS), LAST_SPAN), true
  end
  rule.retry = max(rule.retry, divideUp(state.block, MS))
end

operations[${Op.Limit}] = function(keys, request)
  local rules, denied = {}, false
  for i, key in ipairs(keys) do
    local rule, old = readRule(request, i, #keys), find(key)
    if old and old.kind ~= rule.kind then return answer(CONFLICT) end
    if old then rule.state = readState(old) else rule.state = emptyState(create(key, rule.kind, ${Unit.Milliseconds})) end
    if not rule.state then return answer(CONFLICT) end
    if rule.charges then weigh(rule, rule.state) end
    rules[i], rule.found, denied = rule, old ~= nil, denied or rule.retry ~= 0
  end

  if not denied or rules[1].forced then
    local creates = false
    for _, rule in ipairs(rules) do
      if rule.charges then
        rule.applied = rule.algorithm.charge(rule, rule.state)
        if rule.outOfRange or less(LAST_SPAN, rule.state.span) then return answer(OUT_OF_RANGE) end
      elseif rule.refunds and rule.state.span ~= 0 then
        rule.applied = rule.algorithm.refund(rule, rule.state)
      end
      creates = creates or (rule.applied and not rule.found)
    end
    if creates and not mayGrow then return answer(NO_ROOM) end
  end

  local figures = ''
  for _, rule in ipairs(rules) do
    local state = rule.state
    if rule.applied or rule.adjusted then saveState(state, rule.applied and rule.found) end
    local remaining, span = rule.algorithm.standing(rule, state)
    figures = figures .. uint64(state.block == 0 and remaining or 0) .. uint64(divideUp(max(span, state.block), MS))
      .. uint64(rule.retry) .. uint64(denied and 0 or rule.delay)
  end
  return answer(denied and DENIED or OK, 0, figures)
end
`;
