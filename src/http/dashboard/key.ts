import { type Instant, nanosOf } from '../../base/clock.js';
import { escapeBytes } from '../../base/escape.js';
import type { Rows } from '../../store/rows.js';
import { Kind, NEVER, Row } from '../../store/store.js';

/** A record as the page shows it. */
export interface Key {
  readonly key: string;
  readonly kind: string;
  /** In decimal, since it may take 64 bits. */
  readonly amount: string | null;
  readonly ttlMs: number | null;
  readonly lastMinute: number;
  readonly total: number;
}

const KINDS = { [Kind.Counter]: 'counter', [Kind.Buffer]: 'buffer', [Kind.Bucket]: 'bucket' };

export function lastMinuteOf(rows: Rows, row: number): number {
  return rows.count(row + Row.ReadsPerMinute) + rows.count(row + Row.WritesPerMinute);
}

export function totalOf(rows: Rows, row: number): number {
  return rows.count(row + Row.Reads) + rows.count(row + Row.Writes);
}

export function keyOf(rows: Rows, row: number, now: Instant): Key {
  const kind: Kind = rows.bytes[row + Row.Kind];
  const deadline = rows.bytes.readBigUInt64LE(row + Row.Deadline);
  const leftNanos = deadline - nanosOf(now);
  return {
    key: escapeBytes(rows.key(row)),
    kind: KINDS[kind],
    // What a bucket holds depends on the rule, which comes with each request.
    amount: kind === Kind.Bucket ? null : String(rows.bytes.readBigUInt64LE(row + Row.Amount)),
    ttlMs: deadline === NEVER ? null : Math.max(0, Number(leftNanos / 1_000_000n)),
    lastMinute: lastMinuteOf(rows, row),
    total: totalOf(rows, row),
  };
}
