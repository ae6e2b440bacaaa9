import assert from 'node:assert/strict';
import type { Instant } from '../../src/base/clock.js';
import { Kind, Row, type Totals } from '../../src/store/store.js';

export interface Found {
  key: Buffer;
  kind: Kind;
  /** The whole row, with a buffer's value or a limiter's state. */
  row: Buffer;
}

/** The records in rows that have values. */
export function recordsIn(rows: Buffer): Found[] {
  const found: Found[] = [];
  for (let rest = Buffer.from(rows); rest.length > 0;) {
    const kind = rest[Row.Kind];
    const keyEnd = Row.Key + rest.readUInt16LE(Row.KeySize);
    const end =
      keyEnd +
      (kind === Kind.Buffer ? Number(rest.readBigUInt64LE(Row.Amount)) : rest.readUInt32LE(Row.StateSize));
    assert.ok(end <= rest.length, 'A row is cut short');
    found.push({ key: rest.subarray(Row.Key, keyEnd), kind, row: rest.subarray(0, end) });
    rest = rest.subarray(end);
  }
  return found;
}

/** Holds for any store that has been swept: its records are live and distinct, and add up to its totals. */
export function checkRecords(records: Found[], totals: Totals, now: Instant): void {
  const sums = { counters: 0, buffers: 0, bufferBytes: 0 };
  for (const { key, kind, row } of records) {
    assert.ok(kind >= Kind.Counter && kind <= Kind.Concurrency, `A record has kind ${kind}`);
    assert.ok(row[Row.Unit] >= 1 && row[Row.Unit] <= 6, `A record has unit ${row[Row.Unit]}`);
    assert.ok(row.readBigUInt64LE(Row.Deadline) > BigInt(now.seconds) * 10n ** 9n + BigInt(now.nanos));
    sums[kind === Kind.Buffer ? 'buffers' : 'counters']++;
    if (kind === Kind.Buffer) sums.bufferBytes += row.length - Row.Key - key.length;
  }
  assert.equal(new Set(records.map(({ key }) => key.toString('latin1'))).size, records.length);
  assert.deepEqual(totals, { ...totals, ...sums });
}
