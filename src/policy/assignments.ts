import { isIPv6 } from 'node:net';
import { IpAddress } from '../base/ip-address.js';

/** Callers' tiers in flat arrays: an open-addressed table of exact keys and of prefixes. */
export interface AssignmentTable {
  /** `Slot.Stride` words for each slot. The number of slots is a power of two. */
  readonly slots: Int32Array;
  readonly texts: Uint8Array;
  /** This is 1 at each length that some prefix has, and ends with the longest. */
  readonly prefixLengths: Uint8Array;
  readonly count: number;
}

const enum Slot {
  Hash,
  TextAt,
  TextSize,
  /** The tier's place above the bits of `Mark`. It is 0 in an empty slot. */
  Value,
  Stride,
}

const enum Mark {
  Exact = 1,
  Prefix = 2,
  /** It names addresses, which a visitor must not be able to claim through a header's value. */
  Address = 4,
  Bits = 3,
}

const FNV_START = 0x811c9dc5 | 0;
const FNV_PRIME = 0x01000193;
const LIKE_AN_ADDRESS = /^(\d{1,3}\.[\d.]*|[\da-f]{4}:[\da-f:]*|[\da-f:]*::[\da-f:.]*)(\/56)?$/i;

/** Takes each pattern with its tier's place. A pattern that ends in `*` is a prefix. */
export function buildAssignments(
  patterns: Iterable<readonly [pattern: string, tier: number]>,
): AssignmentTable {
  const given = [...patterns];
  // A gateway knows an IPv6 caller by its /56. These come first, so that a pattern that spells one out wins.
  const networks = given.flatMap(([pattern, tier]) => {
    const address = pattern.replace(/\/56$/, '');
    const caller = isIPv6(address) ? IpAddress.from(address)?.caller : undefined;
    return caller === undefined ? [] : [[caller, tier] as const];
  });
  const entries = [...new Map([...networks, ...given])].map(([pattern, tier]) => {
    const text = pattern.replace(/\*$/, '');
    const marks =
      (text === pattern ? Mark.Exact : Mark.Prefix) | (LIKE_AN_ADDRESS.test(text) ? Mark.Address : 0);
    return { text: Buffer.from(text), value: (tier << Mark.Bits) | marks };
  });

  const slots = new Int32Array(Slot.Stride * 2 ** Math.ceil(Math.log2(2 * entries.length + 1)));
  const texts = new Uint8Array(entries.reduce((size, { text }) => size + text.length, 0));
  const lengths = new Set<number>();
  let textAt = 0;
  for (const { text, value } of entries) {
    const hash = text.reduce((sum, byte) => Math.imul(sum ^ byte, FNV_PRIME), FNV_START);
    let slot = homeOf(hash, slots);
    while (slots[slot + Slot.Value] !== 0) slot = (slot + Slot.Stride) & (slots.length - 1);
    slots.set([hash, textAt, text.length, value], slot);
    texts.set(text, textAt);
    textAt += text.length;
    if (value & Mark.Prefix) lengths.add(text.length);
  }
  const prefixLengths = Uint8Array.from(
    { length: Math.max(-1, ...lengths) + 1 },
    (_, size) => +lengths.has(size),
  );
  return { slots, texts, prefixLengths, count: given.length };
}

/**
 * The place of a caller's tier: that of its exact key, else of its longest prefix, else 0. The time grows with the
 * key's length alone, and nothing is allocated.
 */
export function assignedTier(
  table: AssignmentTable,
  bytes: Uint8Array,
  start: number,
  end: number,
  fromHeader: boolean,
): number {
  const { prefixLengths } = table;
  const barred = fromHeader ? Mark.Address : 0;
  let found = 0;
  let hash = FNV_START;
  for (let size = 0; ; size++) {
    if (size < prefixLengths.length && prefixLengths[size] === 1)
      found = valueOf(table, hash, bytes, start, size, Mark.Prefix, barred) || found;
    if (start + size === end)
      return (valueOf(table, hash, bytes, start, size, Mark.Exact, barred) || found) >> Mark.Bits;
    hash = Math.imul(hash ^ bytes[start + size], FNV_PRIME);
  }
}

function valueOf(
  { slots, texts }: AssignmentTable,
  hash: number,
  bytes: Uint8Array,
  start: number,
  size: number,
  mark: Mark,
  barred: number,
): number {
  for (let slot = homeOf(hash, slots); ; slot = (slot + Slot.Stride) & (slots.length - 1)) {
    const value = slots[slot + Slot.Value];
    if (value === 0) return 0;
    if (
      slots[slot + Slot.Hash] !== hash ||
      slots[slot + Slot.TextSize] !== size ||
      (value & (mark | barred)) !== mark
    )
      continue;
    // An assigned key may be a secret, so a difference does not end the comparison.
    let differs = 0;
    for (let i = 0, text = slots[slot + Slot.TextAt]; i < size; i++)
      differs |= texts[text + i] ^ bytes[start + i];
    if (differs === 0) return value;
  }
}

function homeOf(hash: number, slots: Int32Array): number {
  return ((hash ^ (hash >>> 15)) * Slot.Stride) & (slots.length - 1);
}
