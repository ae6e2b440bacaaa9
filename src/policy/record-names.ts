// The keys of a policy's records, as docs/policies.md gives them. Stores hold these, so their form may not change.
import { sha256 } from '../base/sha256.js';
import { ALGORITHMS } from '../rules/algorithms.js';
import { MAX_KEY_BYTES } from '../rules/bounds.js';
import { AsciiText } from '../streams/ascii-text.js';
import { viewOf } from '../streams/writer.js';
import type { Caller } from './caller.js';
import type { RuleDefinition } from './definition.js';

/** With the longest names of a policy and a rule, a key then stays within its 255 bytes. */
const MAX_PLAIN_CALLER_BYTES = 128;
/** The mark before a caller also keeps its `{tag}` from being empty. */
const [PLAIN, LONG, HEADER, CLOSE] = Buffer.from('=#~}');
const HEX = Buffer.from('0123456789abcdef');
const HASH_WORDS = 4;
const NAME = /^@\{?([\w.-]+)\}?:([\w.-]+):\d(?:\{([=#~])(.*)\})?$/s;

/** The whole key of a shared rule, or what the others have before the caller. With `byPolicy` they share its slot. */
export function recordPrefix(
  policy: string,
  { name, algorithm, shared }: RuleDefinition,
  byPolicy: boolean,
): AsciiText {
  const owner = shared || byPolicy ? `{${policy}}` : policy;
  return new AsciiText(`@${owner}:${name}:${ALGORITHMS[algorithm].id}${shared ? '' : '{'}`);
}

/** Writes what follows the prefix, and returns where the key ends. */
export function writeCaller(into: DataView, at: number, caller: Caller): number {
  const { view, start, end, fromHeader } = caller;
  const isPlain = !fromHeader && end - start <= MAX_PLAIN_CALLER_BYTES;
  into.setUint8(at, isPlain ? PLAIN : fromHeader ? HEADER : LONG);
  const close = isPlain ? copyText(view, start, end, into, at + 1) : writeHash(into, at + 1, caller);
  into.setUint8(close, CLOSE);
  return close + 1;
}

/** Returns where the copy ends. */
export function copyText(from: DataView, start: number, end: number, into: DataView, at: number): number {
  // A copy may change the bits of a NaN.
  for (let bits; start + 8 <= end && (bits = from.getFloat64(start, true)) === bits; start += 8, at += 8)
    into.setFloat64(at, bits, true);
  for (; start + 4 <= end; start += 4, at += 4) into.setInt32(at, from.getInt32(start, true), true);
  while (start < end) into.setUint8(at++, from.getUint8(start++));
  return at;
}

function writeHash(into: DataView, at: number, { bytes, start, end }: Caller): number {
  const digest = sha256(bytes, start, end);
  for (let digit = 0; digit < 8 * HASH_WORDS; digit++)
    into.setUint8(at++, HEX[(digest[digit >> 3] >>> (28 - 4 * (digit & 7))) & 15]);
  return at;
}

export function recordName(prefix: AsciiText, caller: Caller): Buffer {
  const name = Buffer.alloc(MAX_KEY_BYTES);
  name.set(prefix.bytes);
  return name.subarray(0, writeCaller(viewOf(name), prefix.size, caller));
}

export interface RecordOwner {
  readonly policy: string;
  readonly rule: string;
  /** A shared rule has no caller. */
  readonly caller: Buffer | undefined;
  /** Whether `caller` is a hash in hex. */
  readonly hashed: boolean;
}

/** Gives `undefined` for a key that no policy made. */
export function ownerOfRecord(key: Buffer): RecordOwner | undefined {
  const [, policy, rule, mark, caller] = NAME.exec(key.toString('latin1')) ?? [];
  if (policy === undefined) return undefined;
  return {
    policy,
    rule,
    caller: mark ? Buffer.from(caller, 'latin1') : undefined,
    hashed: mark === '#' || mark === '~',
  };
}
