import type { Instant } from '../../base/clock.js';
import { copyBytes } from '../copy.js';
import { partsFor, Row, type Scan } from '../store.js';
import { Deadline } from './deadline.js';
import { putStatistics } from './operations.js';
import type { Table } from './table.js';

const HASHES = 2 ** 32;

/** Each part is a range of hashes. A key's hash never changes, however the table grows or shrinks. */
export class TableScan implements Scan {
  readonly parts: number;
  readonly #table: Table;
  readonly #withValues: boolean;
  readonly #deadline = new Deadline();
  /** The 64-bit fields of one row. */
  readonly #words = new Int32Array(Row.KeySize / 4);
  #part = 0;

  constructor(table: Table, withValues: boolean) {
    this.#table = table;
    this.#withValues = withValues;
    this.parts = partsFor(table.totals, withValues);
  }

  next(now: Instant): Buffer {
    if (this.#part === this.parts) return Buffer.alloc(0);
    const table = this.#table;
    const from = this.#part * (HASHES / this.parts);
    const to = (this.#part + 1) * (HASHES / this.parts);

    let size = 0;
    table.forEachLive(from, to, now, (): void => {
      const { keySize, valueSize, stateSize } = table.record;
      size += Row.Key + keySize + (this.#withValues ? valueSize + stateSize : 0);
    });
    const rows = Buffer.allocUnsafe(size);
    let at = 0;
    table.forEachLive(from, to, now, (heap: Buffer): void => {
      at = this.#putRow(rows, at, heap, now);
    });
    this.#part++;
    return rows;
  }

  /** Returns where the row ends. */
  #putRow(rows: Buffer, at: number, heap: Buffer, now: Instant): number {
    const { record } = this.#table;
    const words = this.#words;
    record.readDeadline(this.#deadline).putNanos(words, Row.Deadline / 4);
    words[Row.Amount / 4] = record.amountLow;
    words[Row.Amount / 4 + 1] = record.traits.holdsValue ? 0 : record.amountHigh;
    putStatistics(words, Row.ReadsPerMinute / 4, record, now);
    for (let i = 0; i < words.length; i++) rows.writeInt32LE(words[i], at + 4 * i);
    rows.writeUInt16LE(record.keySize, at + Row.KeySize);
    rows[at + Row.Kind] = record.kind;
    rows[at + Row.Unit] = record.unit;
    rows.writeUInt32LE(this.#withValues ? record.stateSize : 0, at + Row.StateSize);
    copyBytes(heap, record.keyAt, record.keySize, rows, at + Row.Key);
    const keyEnd = at + Row.Key + record.keySize;
    if (!this.#withValues) return keyEnd;
    this.#table.copyValue(rows, keyEnd, heap);
    copyBytes(heap, record.stateAt, record.stateSize, rows, keyEnd);
    return keyEnd + record.valueSize + record.stateSize;
  }
}
