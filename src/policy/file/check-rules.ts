import { messageOf } from '../../base/errors.js';
import { ALGORITHM_NAMES, ALGORITHMS, nameIn } from '../../rules/algorithms.js';
import { checkRule } from '../../rules/rule.js';
import type { RuleDefinition } from '../definition.js';
import { CALL_FIELDS, RULE_FIELDS, UNLIMITED } from './fields.js';
import type { Mistakes } from './mistakes.js';
import type { Entry, Node } from './nodes.js';
import { fieldsOf, textOf } from './values.js';

type Field = keyof typeof RULE_FIELDS;
type Values = { [Name in Field]?: ReturnType<(typeof RULE_FIELDS)[Name]['kind']['read']> };

export interface WrittenRule {
  /** These are the fields that were given, which a tier inherits. */
  readonly values: Values;
  readonly definition: RuleDefinition;
}

export function isUnlimited(node: Node): boolean {
  return nameIn([UNLIMITED], textOf(node)) !== undefined;
}

export function checkPolicyRule(rule: Entry, mistakes: Mistakes): WrittenRule | undefined {
  if (rule.value.kind !== 'map')
    return mistakes.add(rule, 'A rule must be a map, such as { limit: 100, window: 1m }.');
  const { fields, values, sound } = readFields(rule.value.entries, mistakes);
  const definition = sound ? define(rule, fields, values, mistakes) : undefined;
  return definition && { values, definition };
}

/** Checks what a tier changes in a rule. There is no `base` if the rule itself has a mistake. */
export function checkTierRule(
  change: Entry,
  base: WrittenRule | undefined,
  mistakes: Mistakes,
): RuleDefinition | undefined {
  if (change.value.kind !== 'map')
    return mistakes.add(
      change,
      "A tier's rule must be unlimited or a map of what differs, such as { limit: 1000 }.",
    );
  const { fields, values, sound } = readFields(change.value.entries, mistakes);
  if (!sound || base === undefined) return undefined;
  if (fields.shared !== undefined && values.shared !== base.definition.shared)
    return mistakes.add(fields.shared, 'A tier cannot change shared; set it in the rule.');

  const inherited = { ...base.values };
  const { ownFields } = ALGORITHMS[values.algorithm ?? base.definition.algorithm];
  for (const name of ALGORITHM_NAMES)
    for (const field of ALGORITHMS[name].ownFields)
      if (!ownFields.includes(field)) inherited[field] = undefined;
  if (values.calendar !== undefined) inherited.window = undefined;
  if (values.window !== undefined) inherited.calendar = undefined;
  if ((values.calendar ?? inherited.calendar) === undefined) inherited.timeZone = undefined;
  return define(change, fields, { ...inherited, ...values }, mistakes);
}

function readFields(
  entries: readonly Entry[],
  mistakes: Mistakes,
): { fields: Partial<Record<Field, Entry>>; values: Values; sound: boolean } {
  const own = entries.filter(
    (entry) =>
      !CALL_FIELDS.includes(entry.key) ||
      mistakes.add(entry, `${entry.key} comes with each call, and is no part of a policy's rule.`),
  );
  const fields = fieldsOf(own, RULE_FIELDS, 'A rule', mistakes);
  const read = Object.values(fields).map(
    ({ key, value }) => [key, RULE_FIELDS[key as Field].kind.read(value, key, mistakes)] as const,
  );
  const sound = read.length === own.length && read.every(([, value]) => value !== undefined);
  return { fields, values: Object.fromEntries(read), sound };
}

function define(
  rule: Entry,
  fields: Partial<Record<Field, Entry>>,
  { shared = false, ...values }: Values,
  mistakes: Mistakes,
): RuleDefinition | undefined {
  const lacksWindow = values.window === undefined && values.calendar === undefined;
  if (values.limit === undefined) mistakes.add(rule, 'This rule needs a limit.');
  if (lacksWindow) mistakes.add(rule, 'This rule needs a window, such as 1m.');
  if (values.limit === undefined || lacksWindow) return undefined;
  try {
    const { algorithm, limit, windowMs, burst, terms } = checkRule({ ...values, key: '' });
    const { blockMs = 0, maxDelayMs = 0, calendar } = terms ?? {};
    return {
      name: rule.key,
      algorithm,
      limit,
      windowMs,
      burst,
      blockMs,
      maxDelayMs,
      calendar: calendar && { unit: calendar.unit, timeZone: calendar.timeZone },
      shared,
    };
  } catch (error) {
    // The sentence begins with the field at fault, which a tier may have inherited.
    const sentence = messageOf(error);
    return mistakes.add(fields[sentence.split(' ')[0] as Field] ?? rule, sentence);
  }
}
