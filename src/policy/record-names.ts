// The keys of a policy's records, as docs/policies.md gives them. Stores hold these, so their form may not change.
import { sha256 } from '../base/sha256.js';
import { ALGORITHMS } from '../rules/algorithms.js';
import { AsciiText } from '../streams/ascii-text.js';
import type { Caller } from './caller.js';
import type { RuleDefinition } from './definition.js';

/** With the longest names of a policy and a rule, a key then stays within its 255 bytes. */
const MAX_PLAIN_CALLER_BYTES = 128;
/** The mark before a caller also keeps its `{tag}` from being empty. */
const [PLAIN, LONG, HEADER, CLOSE] = Buffer.from('=#~}');
const HEX = Buffer.from('0123456789abcdef');
const HASH_WORDS = 4;
const NAME = /^policy:\{?([\w.-]+)\}?:([\w.-]+):\d(?:\{([=#~])(.*)\})?$/s;

/** The whole key of a shared rule, or what the others have before the caller. With `byPolicy` they share its slot. */
export function recordPrefix(
  policy: string,
  { name, algorithm, shared }: RuleDefinition,
  byPolicy: boolean,
): AsciiText {
  const owner = shared || byPolicy ? `{${policy}}` : policy;
  return new AsciiText(`policy:${owner}:${name}:${ALGORITHMS[algorithm].id}${shared ? '' : '{'}`);
}

/** Returns where the prefix ends. Up to seven bytes after that are overwritten too. */
export function writePrefix(view: DataView, at: number, { doubles, size }: AsciiText): number {
  for (let i = 0; i < doubles.length; i++) view.setFloat64(at + 8 * i, doubles[i], true);
  return at + size;
}

/** Writes what follows the prefix, and returns where the key ends. */
export function writeCaller(into: Uint8Array, at: number, { bytes, start, end, fromHeader }: Caller): number {
  if (!fromHeader && end - start <= MAX_PLAIN_CALLER_BYTES) {
    into[at++] = PLAIN;
    for (let from = start; from < end; from++) into[at++] = bytes[from];
  } else {
    into[at++] = fromHeader ? HEADER : LONG;
    const digest = sha256(bytes, start, end);
    for (let digit = 0; digit < 8 * HASH_WORDS; digit++)
      into[at++] = HEX[(digest[digit >> 3] >>> (28 - 4 * (digit & 7))) & 15];
  }
  into[at] = CLOSE;
  return at + 1;
}

export function recordName(prefix: AsciiText, caller: Caller): Buffer {
  const name = Buffer.alloc(prefix.size + MAX_PLAIN_CALLER_BYTES + 2);
  name.set(prefix.bytes);
  return name.subarray(0, writeCaller(name, prefix.size, caller));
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
