import { ALGORITHMS } from './algorithms.js';
import { MAX_KEY_BYTES, MAX_RULES } from './bounds.js';
import { invalid } from './checks.js';
import type { CheckedRule } from './rule.js';

export const LEASE_VERSION = 1;

/**
 * Byte offsets in a lease, which callers see in base64url. It names its keys, so that any node can find its holds.
 * Only the random id, which the records hold too, makes it hard to forge.
 */
export const enum Lease {
  Version = 0,
  Id = 1,
  /** Each key follows its size in a byte. */
  Keys = 9,
}

export const LEASE_ID_BYTES: number = Lease.Keys - Lease.Id;
export const MAX_LEASE_BYTES: number = Lease.Keys + MAX_RULES * (1 + MAX_KEY_BYTES);

/** The lease for the holds that a decision of these rules was granted, or `undefined` if they ask for none. */
export function formatLease(id: Uint8Array, rules: readonly CheckedRule[]): string | undefined {
  const keys = rules
    .filter(({ algorithm, cost }) => ALGORITHMS[algorithm].leases && cost > 0)
    .map(({ key }) => Buffer.from(key));
  if (keys.length === 0) return undefined;
  return Buffer.concat([
    Buffer.of(LEASE_VERSION),
    id,
    ...keys.flatMap((key) => [Buffer.of(key.length), key]),
  ]).toString('base64url');
}

export function checkLease(lease: unknown): string {
  if (typeof lease !== 'string') throw invalid('lease must be the string that a decision gave.');
  return lease;
}

/** The bytes of a lease, or `undefined` for text that no decision can have given. */
export function parseLease(text: string): Buffer | undefined {
  if (text.length > 2 * MAX_LEASE_BYTES) return undefined;
  const bytes = Buffer.from(text, 'base64url');
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  return bytes.toString('base64url') === text && countLeaseKeys(view, 0, bytes.length) > 0
    ? bytes
    : undefined;
}

/** Gives 0 if the bytes are not a lease. */
export function countLeaseKeys(view: DataView, start: number, end: number): number {
  let count = 0;
  let at = start + Lease.Keys;
  for (; at < end && count < MAX_RULES; count++) at += 1 + view.getUint8(at);
  return at === end && view.getUint8(start + Lease.Version) === LEASE_VERSION ? count : 0;
}
