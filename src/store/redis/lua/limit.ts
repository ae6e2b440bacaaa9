import { LUA_IMPLEMENTATIONS } from '../../algorithms/lua.js';
import { Op, Unit } from '../../batch.js';
import { Request } from '../request.js';

const ROWS = Object.entries(LUA_IMPLEMENTATIONS).map(
  ([id, { kind, lua }]) => `[${id}] = { kind = ${kind}, weigh = ${lua} }`,
);

/**
 * Decides a group of rules. An algorithm's `weigh(rule, record)` sets `rule.left` and `rule.span` to the standing
 * before the charge. Then it sets either `rule.retry`, or `rule.after` and in the record what a charge would leave.
 */
export const LIMIT: string = `
local function standing(remaining, span)
  return uint64(remaining) .. uint64(divideUp(span, MS))
end

local ALGORITHMS = { ${ROWS.join(', ')} }

operations[${Op.Limit}] = function(keys, request)
  local rules, denied, unreachable, grows = {}, false, false, false
  for i, key in ipairs(keys) do
    local at = UNIT + (i - 1) * ${Request.OperandsSize}
    local algorithm = ALGORITHMS[request:byte(at)]
    local old = find(key)
    if old and old.kind ~= algorithm.kind then return answer(CONFLICT) end
    local cost, refund = readInt64(request, at + 25)
    local rule = {
      limit = readUint64(request, at + 1), windowMs = readUint64(request, at + 9), burst = readUint64(request, at + 17),
      cost = cost, refund = refund, found = old ~= nil, creates = not old and not refund and cost ~= 0,
      record = old or create(key, algorithm.kind, ${Unit.Milliseconds}), retry = 0,
    }
    algorithm.weigh(rule, rule.record)
    rules[i], denied, unreachable, grows = rule, denied or rule.retry ~= 0, unreachable or rule.unreachable, grows or rule.creates
  end
  if not denied and unreachable then return answer(OUT_OF_RANGE) end
  if not denied and grows and not mayGrow then return answer(NO_ROOM) end

  local figures = ''
  for _, rule in ipairs(rules) do
    if not denied and rule.creates then save(rule.record) end
    if not denied and rule.found and rule.cost ~= 0 then saveWrite(rule.record) end
    figures = figures .. (denied and standing(rule.left, rule.span) or rule.after) .. uint64(rule.retry)
  end
  return answer(denied and DENIED or OK, 0, figures)
end
`;
