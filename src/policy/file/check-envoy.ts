import { NAME_PATTERN } from '../../rules/bounds.js';
import {
  type DescriptorDefinition,
  ENVOY_UNITS,
  type EnvoyFile,
  MAX_REQUESTS_PER_UNIT,
  type RateLimitDefinition,
} from '../envoy-definition.js';
import { IGNORED_KEY } from './fields.js';
import type { Mistakes } from './mistakes.js';
import type { Entry, Node } from './nodes.js';
import { boolean, entriesOf, fieldsOf, oneOf, textOf, wholeNumber } from './values.js';

const FILE_FIELDS = ['domain', 'descriptors'] as const;
const DESCRIPTOR_FIELDS = [
  'key',
  'value',
  'rate_limit',
  'policy',
  'descriptors',
  'shadow_mode',
  'quota_mode',
  'share_threshold',
  'detailed_metric',
  'value_to_metric',
  'metadata',
] as const;
const RATE_LIMIT_FIELDS = ['unit', 'requests_per_unit', 'unlimited', 'name', 'replaces'] as const;

/** Tells such a file from a policy file. */
export function isEnvoyFile(root: Node): boolean {
  const has = (name: string): boolean => root.kind === 'map' && root.entries.some(({ key }) => key === name);
  return FILE_FIELDS.some(has) && !has('policies');
}

/** Checks a file in the format of envoyproxy/ratelimit. */
export function checkEnvoyFile(root: Node, mistakes: Mistakes): EnvoyFile | undefined {
  if (root.kind !== 'map') return mistakes.add(root, 'The file must be a map with a domain and descriptors.');
  const entries = root.entries.filter(({ key }) => !IGNORED_KEY.test(key));
  const fields = givenFields({ ...root, entries }, FILE_FIELDS, 'The file', mistakes);
  return {
    domain: requiredText(fields?.domain, root, 'The file needs a domain.', mistakes),
    descriptors: checkDescriptors(fields?.descriptors, mistakes),
  };
}

function checkDescriptors(list: Entry | undefined, mistakes: Mistakes): DescriptorDefinition[] {
  const seen = new Set<string>();
  return listOf(list, mistakes).flatMap((node) => {
    const descriptor = checkDescriptor(node, mistakes);
    if (descriptor === undefined || descriptor.key === '') return [];
    const pair = JSON.stringify([descriptor.key, descriptor.value]);
    if (seen.has(pair)) mistakes.add(node, 'An earlier descriptor in this list has the same key and value.');
    seen.add(pair);
    return [descriptor];
  });
}

function checkDescriptor(node: Node, mistakes: Mistakes): DescriptorDefinition | undefined {
  const fields = givenFields(node, DESCRIPTOR_FIELDS, 'A descriptor', mistakes);
  if (fields === undefined) return undefined;
  const value = text(fields.value, mistakes);
  const sharesThreshold = flag(fields.share_threshold, mistakes);
  if (sharesThreshold && !value.includes('*'))
    mistakes.add(fields.share_threshold ?? node, 'share_threshold needs a value with a * in it.');
  if (fields.policy && fields.rate_limit)
    mistakes.add(fields.policy, 'policy takes the place of rate_limit; give one of them.');
  if (fields.policy && !NAME_PATTERN.test(textOf(fields.policy.value)))
    mistakes.add(fields.policy.value, 'policy must be the name of a policy.');
  // These three are checked, and have no effect.
  flag(fields.detailed_metric, mistakes);
  flag(fields.value_to_metric, mistakes);
  if (fields.metadata) entriesOf(fields.metadata.value, 'metadata must be a map.', mistakes);
  return {
    key: requiredText(fields.key, node, 'A descriptor needs a key.', mistakes),
    value,
    rateLimit: fields.rate_limit && checkRateLimit(fields.rate_limit, mistakes),
    policy: fields.policy && textOf(fields.policy.value),
    shadow: flag(fields.shadow_mode, mistakes),
    quota: flag(fields.quota_mode, mistakes),
    sharesThreshold,
    descriptors: checkDescriptors(fields.descriptors, mistakes),
  };
}

function checkRateLimit(entry: Entry, mistakes: Mistakes): RateLimitDefinition | undefined {
  const fields = givenFields(entry.value, RATE_LIMIT_FIELDS, 'A rate_limit', mistakes);
  if (fields === undefined) return undefined;
  const name = text(fields.name, mistakes);
  const replaces = listOf(fields.replaces, mistakes).map((item) => checkReplaced(item, name, mistakes));
  const requestsPerUnit = fields.requests_per_unit ? checkCount(fields.requests_per_unit, mistakes) : 0;
  if (flag(fields.unlimited, mistakes)) {
    // A program that writes these files may spell out the lack of a unit.
    if (fields.unit && !/^(unknown)?$/i.test(text(fields.unit, mistakes)))
      mistakes.add(fields.unit, 'An unlimited rate_limit cannot have a unit.');
    return { name, replaces, unit: undefined, requestsPerUnit };
  }
  if (fields.unit === undefined) return mistakes.add(entry, 'A rate_limit needs a unit, or unlimited: true.');
  return {
    name,
    replaces,
    unit: oneOf(ENVOY_UNITS).read(fields.unit.value, 'unit', mistakes),
    requestsPerUnit,
  };
}

function checkReplaced(item: Node, ownName: string, mistakes: Mistakes): string {
  const fields = givenFields(item, ['name'], 'An item of replaces', mistakes);
  if (fields === undefined) return '';
  const name = requiredText(fields.name, item, 'An item of replaces needs a name.', mistakes);
  if (name !== '' && name === ownName) mistakes.add(item, 'A rate_limit cannot replace itself.');
  return name;
}

function checkCount({ key, value }: Entry, mistakes: Mistakes): number {
  const count = wholeNumber(0, MAX_REQUESTS_PER_UNIT).read(value, key, mistakes);
  return count ?? 0;
}

/** A field with nothing after it counts as left out. */
function givenFields<Name extends string>(
  node: Node,
  names: readonly Name[],
  owner: string,
  mistakes: Mistakes,
): Partial<Record<Name, Entry>> | undefined {
  const entries = entriesOf(node, `${owner} must be a map.`, mistakes);
  if (entries === undefined) return undefined;
  const table = Object.fromEntries(names.map((name) => [name, true])) as Record<Name, boolean>;
  const fields = fieldsOf(entries, table, owner, mistakes);
  for (const name of names) if (fields[name]?.value.kind === 'empty') fields[name] = undefined;
  return fields;
}

function listOf(entry: Entry | undefined, mistakes: Mistakes): readonly Node[] {
  if (entry?.value.kind === 'list') return entry.value.items;
  if (entry) mistakes.add(entry.value, `${entry.key} must be a list; begin each item with a dash.`);
  return [];
}

function text(entry: Entry | undefined, mistakes: Mistakes): string {
  if (entry && entry.value.kind !== 'text') mistakes.add(entry.value, `${entry.key} must be text.`);
  return entry ? textOf(entry.value) : '';
}

function requiredText(entry: Entry | undefined, owner: Node, sentence: string, mistakes: Mistakes): string {
  if (entry === undefined || (entry.value.kind === 'text' && entry.value.text === ''))
    mistakes.add(owner, sentence);
  return text(entry, mistakes);
}

function flag(entry: Entry | undefined, mistakes: Mistakes): boolean {
  return entry !== undefined && boolean.read(entry.value, entry.key, mistakes) === true;
}
