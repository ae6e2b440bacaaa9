import { type Instant, nanosOf } from '../../base/clock.js';
import { escapeBytes } from '../../base/escape.js';
import { traitsOf } from '../../store/kinds.js';
import type { Rows } from '../../store/rows.js';
import { NEVER, Row } from '../../store/store.js';

/** A record as the page shows it. */
export interface Key {
  readonly key: string;
  /** A kind that a later release wrote to a shared store has no name here. */
  readonly kind: string | undefined;
  /** The amount is in decimal, since it may take 64 bits. */
  readonly amount: string | null;
  readonly ttlMs: number | null;
  readonly lastMinute: number;
  readonly total: number;
}

export function lastMinuteOf(rows: Rows, row: number): number {
  return rows.count(row + Row.ReadsPerMinute) + rows.count(row + Row.WritesPerMinute);
}

export function totalOf(rows: Rows, row: number): number {
  return rows.count(row + Row.Reads) + rows.count(row + Row.Writes);
}

export function keyOf(rows: Rows, row: number, now: Instant): Key {
  const traits = traitsOf(rows.bytes[row + Row.Kind]);
  // An amount that is neither a quota nor a size means nothing without the rule, which comes with each request.
  const hasAmount = traits === undefined || traits.holdsQuota || traits.holdsValue;
  const deadline = rows.bytes.readBigUInt64LE(row + Row.Deadline);
  const leftNanos = deadline - nanosOf(now);
  return {
    key: escapeBytes(rows.key(row)),
    kind: traits?.name,
    amount: hasAmount ? String(rows.bytes.readBigUInt64LE(row + Row.Amount)) : null,
    ttlMs: deadline === NEVER ? null : Math.max(0, Number(leftNanos / 1_000_000n)),
    lastMinute: lastMinuteOf(rows, row),
    total: totalOf(rows, row),
  };
}
