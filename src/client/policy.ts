import { DecideFlag, MAY_DELAY, Type } from '../protocol/throttr/commands.js';
import { ALGORITHM_NAMES } from '../rules/algorithms.js';
import { isDecided, Outcome, type Undecided } from '../rules/outcome.js';
import { misfitOfCall, type PolicyCall, type PolicyCaller } from '../rules/policy-call.js';
import { type PolicyResult, type PolicyRuleResult, strictest } from '../rules/result.js';
import { notDecided, undecided } from './decision.js';
import type { Input } from './input.js';
import { Failure, MORE, type Request } from './request.js';

/** A name with its size, and perhaps a cost. */
const MAX_NAMED_SIZE = 1 + 48 + 8;
/** The seven numbers of a rule's result, its algorithm and the size of its name. */
const RULE_RESULT_SIZE = 58;

export function policyDecision(call: PolicyCall): Request<PolicyResult> {
  const key = typeof call.key === 'string' ? call.key : Buffer.from(call.key);
  const costs =
    typeof call.cost !== 'number' ? [...call.cost] : call.cost === 1 ? [] : [['', call.cost] as const];
  let outcome: Outcome | undefined;
  let size: number | undefined;
  return {
    size: (2 + costs.length) * MAX_NAMED_SIZE + 3 * key.length,
    anyVersion: true,
    upgrade: 'needed',
    write: (out) =>
      out.byte(Type.Policy).sized(2, () => {
        out
          .byte(call.force ? DecideFlag.Force : 0)
          .key(call.policy)
          .key(call.tier ?? '')
          .byte(costs.length);
        for (const [name, cost] of costs) out.key(name).int64(cost);
        out.bytes(key);
      }),
    read(input): PolicyResult | Failure | typeof MORE {
      if (outcome === undefined && input.available < 1) return MORE;
      const known: Outcome = (outcome ??= input.byte());
      if (!isDecided(known)) return failure(known, call);
      if (size === undefined && input.available < 2) return MORE;
      size ??= input.uint16();
      return input.available < size ? MORE : readResult(input, size, known === Outcome.Allowed);
    },
    refused: notDecided,
  };
}

export function policyReset(caller: PolicyCaller): Request<boolean> {
  const key = Buffer.from(caller.key);
  return {
    size: MAX_NAMED_SIZE + key.length,
    anyVersion: true,
    upgrade: 'needed',
    write: (out) => out.byte(Type.Reset).sized(2, () => out.key(caller.policy).bytes(key)),
    read(input): boolean | Failure | typeof MORE {
      if (input.available < 1) return MORE;
      const outcome: Outcome = input.byte();
      return isDecided(outcome) ? outcome === Outcome.Allowed : failure(outcome, caller);
    },
    refused: notDecided,
  };
}

function readResult(input: Input, size: number, allowed: boolean): PolicyResult {
  const after = input.available - size;
  const fitting = (count: number): number => {
    if (input.available - count < after) throw new Error("a policy's result that is longer than its size");
    return count;
  };
  fitting(4);
  const [flags, count] = [input.byte(), input.byte()];
  const lease = input.bytes(fitting(input.uint16()));
  let delayMs = 0;
  const rules = Array.from({ length: count }, (): PolicyRuleResult => {
    fitting(RULE_RESULT_SIZE);
    const [remaining, resetMs, retryMs] = [input.count(), input.count(), input.count()];
    delayMs = Math.max(delayMs, input.count());
    const [limit, windowMs, burst] = [input.count(), input.count(), input.count()];
    const algorithm = ALGORITHM_NAMES[input.byte()];
    const name = input.text(fitting(input.byte()));
    return { name, algorithm, limit, windowMs, ...(burst > 0 && { burst }), remaining, resetMs, retryMs };
  });
  // A later release may add fields after the rules.
  if (input.available > after) input.bytes(input.available - after);
  const result: PolicyResult = { allowed, ...strictest(rules), rules };
  if (flags & MAY_DELAY) result.delayMs = delayMs;
  if (lease.length > 0) result.lease = lease.toString('base64url');
  return result;
}

function failure(outcome: Undecided, call: PolicyCaller): Failure {
  const misfit = misfitOfCall(outcome, call);
  return misfit ? new Failure(misfit) : undecided(outcome);
}
