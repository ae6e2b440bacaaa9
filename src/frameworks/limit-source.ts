import { createHash } from 'node:crypto';
import { formatDuration } from '../base/duration.js';
import type { Client } from '../client/types.js';
import { MAX_CALLER_BYTES } from '../rules/bounds.js';
import { checkFields, invalid } from '../rules/checks.js';
import { checkPolicyCall, type PolicyOptions } from '../rules/policy-call.js';
import { type CheckedRule, checkRule, checkRuleFor, type LimitOptions, RULE_FIELDS } from '../rules/rule.js';
import type { PolicyRuleResult } from '../rules/result.js';
import { checkPrefix, counterKey } from './keys.js';
import type { RequestOptions, RequestResult } from './limiter-options.js';

export interface Decision {
  readonly result: RequestResult;
  readonly items: readonly PolicyRuleResult[];
}

type Charge = Pick<PolicyOptions, 'tier' | 'cost'>;

/** Decides by a policy or by a rule. */
export type LimitSource = (client: Client, key: string, charge: Charge) => Promise<Decision>;

const INLINE_FIELDS = RULE_FIELDS.filter((field) => field !== 'key' && field !== 'cost');
/** This much of a key that is too long stays readable, so that a policy's assignments by prefix still match. */
const KEPT_KEY_LENGTH = 1024;

/** Checks the options that say what the limit is. A `route` gets records of its own under a rule. */
export function limitSource(options: RequestOptions<never, never>, route: string | undefined): LimitSource {
  const { policy, rule, prefix } = options;
  const tier = typeof options.tier === 'function' ? undefined : options.tier;
  const cost = typeof options.cost === 'function' ? undefined : options.cost;
  if ((policy === undefined) === (rule === undefined)) throw invalid('Give either policy or rule.');
  if (policy !== undefined) {
    if (prefix !== undefined) throw invalid('prefix applies only with rule; a policy names its own records.');
    checkPolicyCall('', { policy, tier, cost });
    return byPolicy(policy);
  }
  if (options.tier !== undefined) throw invalid('tier applies only with policy.');
  checkPrefix(prefix);
  const fields = { ...checkFields(rule, INLINE_FIELDS, 'rule.') };
  const checked = checkRule({ ...fields, key: '' }, 'rule.');
  checkRuleFor('', { ...fields, cost });
  return byRule(fields as unknown as LimitOptions, checked, prefix as string, route);
}

function byPolicy(policy: string): LimitSource {
  return async (client, key, charge) => {
    const result = await client.limit(fitted(key), { policy, ...charge });
    return { result, items: result.rules };
  };
}

function byRule(rule: LimitOptions, checked: CheckedRule, prefix: string, route?: string): LimitSource {
  const { algorithm, limit, burst, terms } = checked;
  const scope = route === undefined ? describe(checked) : `${route} ${describe(checked)}`;
  return async (client, key, { cost }) => {
    const result = await client.limit(counterKey(prefix, scope, key), { ...rule, cost: cost as number });
    const period = terms?.calendar?.periodAt(Date.now());
    const windowMs = period ? period.endMs - period.startMs : checked.windowMs;
    return { result, items: [{ ...result, name: 'default', algorithm, limit, windowMs, burst }] };
  };
}

/** Spells all of a rule, in one way however it was written. This names records, so it must not change. */
function describe({ algorithm, limit, windowMs, burst, terms }: CheckedRule): string {
  const { calendar, blockMs = 0, maxDelayMs = 0 } = terms ?? {};
  const words = [`${limit}/${calendar ? `${calendar.unit} ${calendar.timeZone}` : formatDuration(windowMs)}`];
  if (algorithm !== 'fixed-window') words.push(algorithm);
  if (burst > 0 && burst !== limit) words.push(`burst=${burst}`);
  if (blockMs > 0) words.push(`block=${formatDuration(blockMs)}`);
  if (maxDelayMs > 0) words.push(`maxDelay=${formatDuration(maxDelayMs)}`);
  return words.join(' ');
}

function fitted(key: string): string {
  if (Buffer.byteLength(key) <= MAX_CALLER_BYTES) return key;
  return `${key.slice(0, KEPT_KEY_LENGTH)}|${createHash('sha256').update(key, 'utf16le').digest('base64url')}`;
}
