// The kinds of single value. Each has its check beside its JSON Schema, so that the two say the same.
import { durationHint } from '../../base/duration.js';
import { nameIn } from '../../rules/algorithms.js';
import { NAME_PATTERN } from '../../rules/bounds.js';
import { parseWindow } from '../../rules/rule.js';
import type { Mistakes } from './mistakes.js';
import { nearestName } from './nearest.js';
import type { Entry, Node } from './nodes.js';

export interface ValueKind<Value> {
  readonly schema: object;
  /** Gives `undefined` after adding a mistake. `field` is the subject of its sentence. */
  read(node: Node, field: string, mistakes: Mistakes): Value | undefined;
}

const MAX_NAMES_LISTED = 12;
/** 10.000 is left out, since it is ten thousand in much of the world. */
const WHOLE_NUMBER = /^\+?(\d{1,20}(_\d{1,20}){0,8}(\.00?)?|\d{1,16}(\.\d{1,16})?[eE]\+?\d\d?)$/;
const TRUE = ['true', 'yes', 'on'];
const FALSE = ['false', 'no', 'off'];

export function textOf(node: Node): string {
  return node.kind === 'text' ? node.text : '';
}

/** Ends a sentence about a wrong name with the nearest right one, or else with all of them if they are few. */
export function suggestion(typed: string, known: readonly string[], mistakes: Mistakes): string {
  if (mistakes.isFull) return '.';
  // What is not a sound name may be a secret in the wrong place.
  const names = known.filter((name) => NAME_PATTERN.test(name));
  const nearest = nearestName(typed, names);
  if (nearest !== undefined) return `; did you mean ${nearest}?`;
  return names.length === 0 || names.length > MAX_NAMES_LISTED ? '.' : `; use ${alternatives(names)}.`;
}

function alternatives(names: readonly string[]): string {
  return names.length === 1 ? names[0] : `${names.slice(0, -1).join(', ')} or ${names.at(-1)}`;
}

/** A pattern for names in any letter case and with `_` for `-`, since JSON Schema has no flags. */
export function anyCase(names: readonly string[]): string {
  const spelled = names.map((name) =>
    name.replace(/[a-z-]/g, (c) => (c === '-' ? '[-_]' : `[${c}${c.toUpperCase()}]`)),
  );
  return `(${spelled.join('|')})`;
}

export function wholeNumber(min: number, max: number = Number.MAX_SAFE_INTEGER): ValueKind<number> {
  return {
    schema: {
      anyOf: [
        { type: 'integer', minimum: min, maximum: max },
        { type: 'string', pattern: WHOLE_NUMBER.source },
      ],
    },
    read(node, field, mistakes): number | undefined {
      const text = textOf(node).trim();
      const value = WHOLE_NUMBER.test(text) ? Number(text.replaceAll('_', '')) : NaN;
      if (Number.isSafeInteger(value) && value >= min && value <= max) return value;
      if (/^\d{1,3}(,\d{2,3}){1,6}$/.test(text))
        return mistakes.add(node, `${field} has a comma in its number; write 10000 or 10_000 for 10,000.`);
      if (/^\d{1,3}([.'’\s]\d{3}){1,6}$/.test(text))
        return mistakes.add(node, `${field} has a separator between its digits; write 10000 or 10_000.`);
      return mistakes.add(node, `${field} must be a whole number from ${min} to ${max}.`);
    },
  };
}

/** In milliseconds. A file must give a unit, since `window: 60` is seldom meant as 60 ms. */
export const duration: ValueKind<number> = {
  schema: {
    type: 'string',
    pattern: String.raw`^(\d.*[A-Za-z]|[Pp].+)$`,
    examples: ['1s', '1m', '1h', '1d'],
  },
  read(node, field, mistakes) {
    const text = textOf(node);
    const ms = parseWindow(node.kind === 'text' && node.isNumber ? Number(text) : text);
    if (ms !== undefined) return ms;
    if (/^[1-9]\d{0,15}$/.test(text)) return mistakes.add(node, `${field} needs a unit, as in 60s or 500ms.`);
    return mistakes.add(
      node,
      `${field} must be a duration of whole milliseconds above zero, such as 30s or 1m.${durationHint(text)}`,
    );
  },
};

export const boolean: ValueKind<boolean> = {
  schema: { anyOf: [{ type: 'boolean' }, { type: 'string', pattern: `^${anyCase([...TRUE, ...FALSE])}$` }] },
  read(node, field, mistakes) {
    const word = nameIn([...TRUE, ...FALSE], textOf(node));
    return word === undefined ? mistakes.add(node, `${field} must be true or false.`) : TRUE.includes(word);
  },
};

export function oneOf<const Name extends string>(names: readonly Name[]): ValueKind<Name> {
  return {
    // Editors offer the names in the first, and accept the spellings of the second.
    schema: { anyOf: [{ enum: names }, { type: 'string', pattern: `^${anyCase(names)}$` }] },
    read: (node, field, mistakes) =>
      nameIn(names, textOf(node)) ??
      mistakes.add(node, `There is no such ${field}${suggestion(textOf(node), names, mistakes)}`),
  };
}

/** A map's entries. A key with nothing after it has none. */
export function entriesOf(node: Node, sentence: string, mistakes: Mistakes): readonly Entry[] | undefined {
  if (node.kind === 'map') return node.entries;
  return node.kind === 'empty' ? [] : mistakes.add(node, sentence);
}

/** The items of a list, where one value alone stands for a list of one. */
export function itemsOf(node: Node): readonly Node[] {
  if (node.kind === 'list') return node.items;
  return node.kind === 'empty' ? [] : [node];
}

/** Sorts entries by the fields of a table. Any other key is a mistake. `owner` is such as "A rule". */
export function fieldsOf<Name extends string>(
  entries: readonly Entry[],
  table: Readonly<Record<Name, unknown>>,
  owner: string,
  mistakes: Mistakes,
): Partial<Record<Name, Entry>> {
  const fields: Partial<Record<Name, Entry>> = {};
  for (const entry of entries) {
    if (Object.hasOwn(table, entry.key)) fields[entry.key as Name] = entry;
    else if (entry.value.kind === 'empty' && Object.hasOwn(table, entry.key.split(':')[0]))
      mistakes.add(entry, 'A space must follow the colon after a key.');
    else
      mistakes.add(entry, `${owner} has no such field${suggestion(entry.key, Object.keys(table), mistakes)}`);
  }
  return fields;
}
