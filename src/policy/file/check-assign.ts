import { isIP } from 'node:net';
import { MAX_CALLER_BYTES } from '../../rules/bounds.js';
import { type AssignmentTable, buildAssignments } from '../assignments.js';
import type { Mistakes } from './mistakes.js';
import type { Entry } from './nodes.js';
import { entriesOf, suggestion, textOf } from './values.js';

/** `tiers` has the names of the tiers after the policy's own rules. */
export function checkAssign(
  field: Entry | undefined,
  tiers: readonly string[],
  mistakes: Mistakes,
): AssignmentTable {
  const places = new Map(tiers.map((name, index) => [name, index + 1]));
  const patterns: [string, number][] = [];
  const entries =
    field &&
    entriesOf(field.value, 'assign must be a map from keys to tiers, such as "acct:7": pro.', mistakes);
  for (const entry of entries ?? []) {
    const fault = faultIn(entry.key);
    if (fault !== undefined) mistakes.add(entry, fault);
    const { value } = entry;
    const place = places.get(textOf(value));
    if (place !== undefined) patterns.push([entry.key, place]);
    else if (value.kind !== 'text') mistakes.add(entry, "This key must be followed by one tier's name.");
    else if (tiers.length === 0) mistakes.add(value, 'This policy has no tiers; add this one under tiers.');
    else mistakes.add(value, `This policy has no such tier${suggestion(value.text, tiers, mistakes)}`);
  }
  return buildAssignments(patterns);
}

function faultIn(key: string): string | undefined {
  if (key === '') return 'An assigned key cannot be empty; "*" stands for every caller.';
  const text = key.endsWith('*') ? key.slice(0, -1) : key;
  if (text.includes('*')) return 'A * may stand only at the end of a key.';
  if (Buffer.byteLength(text) > MAX_CALLER_BYTES) return `A key may have at most ${MAX_CALLER_BYTES} bytes.`;
  const [, address, bits] = /^([\da-f.:]{2,45})\/(\d{1,3})$/i.exec(key) ?? [];
  const version = address === undefined ? 0 : isIP(address);
  if (version === 4) return 'A CIDR range cannot be assigned; use a prefix, such as "10.0.*".';
  if (version === 6 && bits !== '56')
    return 'An IPv6 caller is its /56, so no other range can be assigned; use a prefix, such as "2001:db8:*".';
  return undefined;
}
