import type { ThrottrError } from '../base/errors.js';
import { MAX_CALLER_BYTES, MAX_RULES, NAME_PATTERN } from './bounds.js';
import { checkFields, checkKey, invalid } from './checks.js';
import { Outcome } from './outcome.js';
import { checkForce, checkInteger, type DecisionOptions } from './rule.js';

export interface PolicyOptions extends DecisionOptions {
  /** The name of a policy in the server's file. */
  policy: string;
  /** It takes the place of the tier that the file assigns to the caller. */
  tier?: string;
  /** A number applies to every rule but a concurrency rule. An object gives costs by rule name, and the others cost 1. */
  cost?: number | Readonly<Record<string, number>>;
}

export interface PolicyCaller {
  readonly policy: string;
  readonly key: string | Uint8Array;
  /** Whether the key is the value of a visitor's header. */
  readonly fromHeader?: boolean;
}

export interface PolicyCall extends PolicyCaller {
  readonly tier: string | undefined;
  readonly cost: number | ReadonlyMap<string, number>;
  readonly force: boolean;
}

export const POLICY_FIELDS: readonly string[] = ['policy', 'tier', 'cost', 'force'];

export function namesPolicy(options: unknown): boolean {
  return (options as { policy?: unknown } | null | undefined)?.policy !== undefined;
}

export function checkPolicyCall(key: unknown, options: unknown): PolicyCall {
  const { policy, tier, cost = 1, force } = checkFields(options, POLICY_FIELDS, '');
  return {
    policy: checkName(policy, 'policy'),
    key: checkKey(key, 'key', MAX_CALLER_BYTES),
    tier: tier === undefined ? undefined : checkName(tier, 'tier'),
    cost: checkCost(cost),
    force: checkForce(force),
  };
}

export function checkPolicyCaller(key: unknown, options: unknown): PolicyCaller {
  return checkPolicyCall(key, checkFields(options, ['policy'], ''));
}

/** The error for a call that does not fit the policy file, if that is why nothing was decided. It begins with the field. */
export function misfitOfCall(
  outcome: Outcome,
  { policy, tier, cost, force }: Partial<PolicyCall>,
): ThrottrError | undefined {
  switch (outcome) {
    case Outcome.UnknownPolicy:
      return invalid(`policy "${policy}" is not among the server's --policies.`);
    case Outcome.UnknownTier:
      return invalid(`tier "${tier}" is not among those of the policy "${policy}".`);
    case Outcome.UnknownRule: {
      const names = typeof cost === 'object' ? [...cost.keys()] : [];
      return invalid(
        `cost names a rule that the policy "${policy}" lacks: ${names.map((name) => `"${name}"`).join(' or ')}.`,
      );
    }
    case Outcome.UnfitForLease:
      return invalid(
        `${force ? 'force does not apply to' : 'cost cannot be negative for'} the concurrency rule of the policy "${policy}".`,
      );
    default:
      return undefined;
  }
}

function checkName(name: unknown, field: string): string {
  if (typeof name === 'string' && NAME_PATTERN.test(name)) return name;
  const shown = typeof name === 'string' ? `, not ${JSON.stringify(name.slice(0, 60))}` : '';
  throw invalid(`${field} must be a name of up to 48 letters, digits, dots, dashes and underscores${shown}.`);
}

function checkCost(cost: unknown): PolicyCall['cost'] {
  const amount = (value: unknown, field: string): number =>
    checkInteger(value, Number.MIN_SAFE_INTEGER, '', field);
  if (typeof cost !== 'object' || cost === null || Array.isArray(cost)) return amount(cost, 'cost');
  const entries = Object.entries(cost);
  if (entries.length > MAX_RULES) throw invalid(`cost may name at most ${MAX_RULES} rules.`);
  return new Map(
    entries.map(([name, value]) => [checkName(name, 'cost has a key that'), amount(value, `cost.${name}`)]),
  );
}
