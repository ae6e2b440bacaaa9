import { isNetwork } from '../../config/parsers.js';
import { MAX_RULES, NAME_PATTERN } from '../../rules/bounds.js';
import type { PolicyDefinition, PolicyFile, RuleDefinition, TierDefinition } from '../definition.js';
import { MAX_POLICIES, MAX_TIERS, MAX_TRUSTED_PROXIES } from './bounds.js';
import { checkAssign } from './check-assign.js';
import { checkCallers } from './check-callers.js';
import { checkPolicyRule, checkTierRule, isUnlimited, type WrittenRule } from './check-rules.js';
import { FILE_FIELDS, IGNORED_KEY, MODE, POLICY_FIELDS } from './fields.js';
import type { Mistakes } from './mistakes.js';
import type { Entry, Node } from './nodes.js';
import { entriesOf, fieldsOf, itemsOf, suggestion, textOf } from './values.js';

/** A rule with a mistake keeps its name, so that tiers which change it are not blamed too. */
type Rules = ReadonlyMap<string, WrittenRule | undefined>;

const NO_POLICIES = 'There are no policies; name at least one under the key policies.';

/** What it gives counts only if it added no mistake. */
export function checkPolicies(root: Node, mistakes: Mistakes): PolicyFile | undefined {
  const entries = entriesOf(root, 'The top level must be a map with the key policies.', mistakes)?.filter(
    ({ key }) => !IGNORED_KEY.test(key),
  );
  if (entries === undefined) return undefined;
  const fields = fieldsOf(entries, FILE_FIELDS, 'The top level', mistakes);
  const trustedProxies = checkProxies(fields.trustedProxies, mistakes);
  if (fields.policies === undefined) return mistakes.add(root, NO_POLICIES);
  const policies = named(fields.policies, MAX_POLICIES, mistakes);
  if (policies?.length === 0) return mistakes.add(fields.policies, NO_POLICIES);
  return (
    policies && {
      trustedProxies,
      policies: policies.flatMap((policy) => checkPolicy(policy, mistakes) ?? []),
    }
  );
}

function checkProxies(field: Entry | undefined, mistakes: Mistakes): string[] {
  if (field === undefined) return [];
  const items = itemsOf(field.value);
  if (items.length > MAX_TRUSTED_PROXIES)
    mistakes.add(field, `There may be at most ${MAX_TRUSTED_PROXIES} trustedProxies.`);
  return items.slice(0, MAX_TRUSTED_PROXIES).map((item) => {
    const text = textOf(item);
    if (!isNetwork(text))
      mistakes.add(item, 'A trusted proxy must be an address or a CIDR range, such as 10.0.0.0/8.');
    return text;
  });
}

function checkPolicy(policy: Entry, mistakes: Mistakes): PolicyDefinition | undefined {
  const entries = entriesOf(policy.value, 'A policy must be a map with the key rules.', mistakes);
  if (entries === undefined) return undefined;
  const fields = fieldsOf(entries, POLICY_FIELDS, 'A policy', mistakes);
  const written = fields.rules === undefined ? [] : named(fields.rules, MAX_RULES, mistakes);
  if (written?.length === 0)
    mistakes.add(fields.rules ?? policy, `A policy needs 1 to ${MAX_RULES} rules under the key rules.`);
  const rules: Rules = new Map(written?.map((rule) => [rule.key, checkPolicyRule(rule, mistakes)]));
  const own = { name: '', rules: [...rules.values()].flatMap((rule) => rule?.definition ?? []) };
  const tiers = fields.tiers === undefined ? [] : named(fields.tiers, MAX_TIERS, mistakes);
  return {
    name: policy.key,
    shadow: fields.mode !== undefined && MODE.read(fields.mode.value, 'mode', mistakes) === 'shadow',
    callers: checkCallers(fields.caller, mistakes),
    tiers: [own, ...(tiers ?? []).map((tier) => checkTier(tier, rules, mistakes))],
    assignments: checkAssign(tiers && fields.assign, tiers?.map(({ key }) => key) ?? [], mistakes),
  };
}

function checkTier(tier: Entry, rules: Rules, mistakes: Mistakes): TierDefinition {
  const { key: name, value } = tier;
  if (value.kind !== 'map') {
    if (!isUnlimited(value))
      mistakes.add(tier, 'A tier must be unlimited or a map of the rules that differ.');
    return { name, rules: [] };
  }
  const changed = new Map<string, RuleDefinition | undefined>();
  for (const change of value.entries) {
    if (rules.has(change.key))
      changed.set(
        change.key,
        isUnlimited(change.value) ? undefined : checkTierRule(change, rules.get(change.key), mistakes),
      );
    else if (rules.size > 0)
      mistakes.add(
        change,
        `This policy has no such rule${suggestion(change.key, [...rules.keys()], mistakes)}`,
      );
  }
  return {
    name,
    rules: [...rules].flatMap(
      ([key, rule]) => (changed.has(key) ? changed.get(key) : rule?.definition) ?? [],
    ),
  };
}

/** The policies, rules or tiers under a field. */
function named(field: Entry, max: number, mistakes: Mistakes): readonly Entry[] | undefined {
  const entries = entriesOf(
    field.value,
    `${field.key} must be a map, in which each key is a name.`,
    mistakes,
  );
  if (entries === undefined) return undefined;
  if (entries.length > max)
    return mistakes.add(field, `There may be at most ${max} ${field.key}, and there are ${entries.length}.`);
  for (const entry of entries)
    if (!NAME_PATTERN.test(entry.key))
      mistakes.add(
        entry,
        'A name has 1 to 48 ASCII letters, digits, dots, dashes and underscores, and starts with a letter or a digit.',
      );
  return entries;
}
