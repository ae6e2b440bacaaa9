import { type Instant, nanosOf } from '../base/clock.js';
import { KINDS } from '../store/kinds.js';
import { type Kind, Row } from '../store/store.js';
import { ALL_ONES, Entry, viewOf } from './format.js';

/** Up to here a loop beats `Buffer.copy`, which also allocates a view. */
const MAX_LOOPED_COPY = 256;

export interface Encoded {
  readonly records: number;
  /** Where the last entry ends. */
  readonly end: number;
}

/**
 * Writes an entry for each row of a scan with values, from `entries[start]` on. An entry is smaller than its row.
 * TTLs are counted from `now`, and every deadline must be after it.
 */
export function encodeEntries(rows: Buffer, now: Instant, entries: Buffer, start: number): Encoded {
  const nanos = nanosOf(now);
  const nowLow = Number(BigInt.asUintN(32, nanos));
  const nowHigh = Number(nanos >> 32n);
  const from = viewOf(rows);
  const to = viewOf(entries);
  let at = start;
  let records = 0;
  for (let row = 0; row < rows.length; records++) {
    const kind: Kind = rows[row + Row.Kind];
    const { holdsValue } = KINDS[kind];
    const keySize = from.getUint16(row + Row.KeySize, true);
    const restSize = from.getUint32(row + (holdsValue ? Row.Amount : Row.StateSize), true);
    let low = from.getUint32(row + Row.Deadline, true);
    let high = from.getUint32(row + Row.Deadline + 4, true);
    if (low !== ALL_ONES || high !== ALL_ONES) {
      high -= nowHigh + (low < nowLow ? 1 : 0);
      low -= nowLow;
    }
    to.setUint8(at, kind);
    to.setUint8(at + Entry.Unit, rows[row + Row.Unit]);
    to.setUint16(at + Entry.KeySize, keySize, true);
    to.setUint32(at + Entry.Ttl, low, true);
    to.setUint32(at + Entry.Ttl + 4, high, true);
    to.setInt32(at + Entry.Amount, from.getInt32(row + Row.Amount, true), true);
    to.setInt32(at + Entry.Amount + 4, from.getInt32(row + Row.Amount + 4, true), true);
    if (!holdsValue) to.setUint32(at + Entry.StateSize, restSize, true);

    const size = keySize + restSize;
    row += Row.Key;
    at += holdsValue ? Entry.Key : Entry.KeyWithState;
    if (size > MAX_LOOPED_COPY) rows.copy(entries, at, row, row + size);
    else copyShort(from, row, size, to, at);
    row += size;
    at += size;
  }
  return { records, end: at };
}

function copyShort(from: DataView, start: number, size: number, to: DataView, at: number): void {
  let i = 0;
  for (; i + 4 <= size; i += 4) to.setInt32(at + i, from.getInt32(start + i, true), true);
  for (; i < size; i++) to.setUint8(at + i, from.getUint8(start + i));
}
