import { unescapeBytes } from '../../base/escape.js';
import type { Decider } from '../../decide/decider.js';
import type { DecisionQueue } from '../../decide/decision-queue.js';
import { Caller } from '../../policy/caller.js';
import { type Policy, type Tier, TierRule } from '../../policy/policy.js';
import { isDecided, WHY_UNDECIDED } from '../../rules/outcome.js';
import { AsciiText } from '../../streams/ascii-text.js';
import { failure, json, type Reply } from '../reply.js';
import { ruleInWords } from './rule-words.js';

/** One caller that the operator's text can stand for. */
interface Meaning {
  readonly form: 'key' | 'header' | 'network' | 'hash';
  readonly tier: Tier;
  /** What the store is asked, if that is not the tier itself. */
  readonly asked?: Tier;
  readonly caller: Caller;
}

const HASH = /^[#~][\da-f]{32}$/;

/** What a caller has left under each rule. Its text may be a secret, so no answer repeats it. */
export async function lookUp({ policies, queue }: Decider, query: URLSearchParams): Promise<Reply> {
  const policy = policies.index.named(query.get('policy') ?? '');
  if (policy === undefined) return failure(404, 'The server has no such policy.');
  const tierName = query.get('tier');
  const tier = tierName === null ? undefined : policy.tiers.named(tierName);
  if (tierName !== null && tier === undefined) return failure(404, 'The policy has no such tier.');
  const hash = query.get('hash');
  if (hash !== null && !HASH.test(hash)) return failure(400, 'That is not the hash of a caller.');
  if (queue.full) return failure(503, 'Too many requests are waiting for the store.');
  const meanings =
    hash === null
      ? meaningsOf(query.get('caller') ?? '', policy, tier)
      : [meaningOfHash(hash, tier ?? policy.tiers.all[0])];
  return json(200, {
    tiers: policy.tiers.all.slice(1).map(({ name }) => name),
    headers: policy.callerHeaders,
    meanings: await Promise.all(meanings.map((meaning) => allowanceOf(meaning, queue))),
  });
}

/** The text is spelt as the page shows callers. A backslash that starts no escape stands for itself. */
function meaningsOf(text: string, policy: Policy, tier: Tier | undefined): Meaning[] {
  if (text === '') return [];
  return Caller.meantBy(unescapeBytes(text) ?? text)
    .map((caller, place): Meaning => {
      const form = caller.fromHeader ? 'header' : place === 0 ? 'key' : 'network';
      return { form, caller, tier: tier ?? policy.tierOf(caller) };
    })
    .filter(({ form }) => form !== 'header' || policy.callerHeaders.length > 0);
}

/** A hash gives no caller back, so each rule gets its whole key, as a shared rule has. */
function meaningOfHash(hash: string, tier: Tier): Meaning {
  const rules = tier.rules.map((rule) => {
    const { definition, named, prefix } = rule;
    if (definition.shared) return rule;
    const key = `${Buffer.from(prefix.bytes).toString('latin1', 0, prefix.size)}${hash}}`;
    return new TierRule({ ...definition, shared: true }, named, new AsciiText(key));
  });
  return { form: 'hash', tier, asked: { ...tier, rules }, caller: new Caller() };
}

async function allowanceOf(
  { form, tier, asked = tier, caller }: Meaning,
  queue: DecisionQueue,
): Promise<object> {
  const { outcome, decision } = await queue.look(asked, caller);
  if (!isDecided(outcome)) return { form, tier: tier.name, fault: WHY_UNDECIDED[outcome], rules: [] };
  const rules = tier.rules.map(({ definition }, place) => ({
    name: definition.name,
    words: ruleInWords(definition),
    shared: definition.shared,
    capacity: definition.burst || definition.limit,
    remaining: decision.remaining(place),
    resetMs: decision.resetMs(place),
  }));
  return { form, tier: tier.name, fault: null, rules };
}
