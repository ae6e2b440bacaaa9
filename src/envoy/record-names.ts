// The keys of descriptors' records, as docs/envoy.md gives them. Stores hold these, so their form may not change.
// All text here has one character for each byte.
import { createHash } from 'node:crypto';
import { MAX_KEY_BYTES } from '../rules/bounds.js';

const MAX_PLAIN_BYTES = 128;
const HASH_DIGITS = 32;
/** These are the marks of a name, the braces of a Redis hash tag, and all that is not printable ASCII. */
const RESERVED = /[%|=*#{}]|[^ -~]/;
const EVERY_RESERVED = new RegExp(RESERVED, 'g');
const NAME = /^@envoy\|([ -{}~]+)\|([a-z]+)\|([ -~]+)$/;

/** A file's text as a request would have it. */
export function asBytes(text: string): string {
  return Buffer.from(text).toString('latin1');
}

/** A domain, a key or a value as a part of a name. No two texts give the same part. */
export function namePart(text: string): string {
  if (text.length > MAX_PLAIN_BYTES) return hashed(text);
  return RESERVED.test(text) ? text.replace(EVERY_RESERVED, percent) : text;
}

/** A pattern keeps its stars, which no value does. */
export function patternPart(pattern: string): string {
  return pattern.split('*').map(namePart).join('*');
}

export function recordPrefix(domain: string, unit: string): string {
  return `@envoy|${namePart(domain)}|${unit}`;
}

export function recordKey(name: string): Buffer {
  const fitted =
    name.length > MAX_KEY_BYTES ? `${name.slice(0, MAX_KEY_BYTES - HASH_DIGITS - 2)}#${hashed(name)}` : name;
  return Buffer.from(fitted, 'latin1');
}

/** Gives `undefined` for a key that no descriptor made. */
export function descriptorOfRecord(
  key: Buffer,
): { domain: string; unit: string; entries: string } | undefined {
  const match = NAME.exec(key.toString('latin1'));
  return match ? { domain: match[1], unit: match[2], entries: match[3] } : undefined;
}

/** A policy's caller. Only a lone value gives no space, and only a lone value with a space gives one at the start. */
export function callerOf(values: readonly string[]): string {
  if (values.length === 1 && !values[0].includes(' ')) return values[0];
  const joined = values.map((value) => value.replace(/[% ]/g, percent) || '%').join(' ');
  return values.length === 1 ? ` ${joined}` : joined;
}

function percent(character: string): string {
  return `%${character.charCodeAt(0).toString(16).toUpperCase().padStart(2, '0')}`;
}

function hashed(text: string): string {
  return `#${createHash('sha256').update(text, 'latin1').digest('hex').slice(0, HASH_DIGITS)}`;
}
