import type { Instant } from '../../base/clock.js';
import { Unit } from '../batch.js';
import { copyBytes } from '../copy.js';
import { Kind, Row } from '../store.js';
import { Deadline } from './deadline.js';
import { putStatistics } from './operations.js';
import type { Table } from './table.js';

/** Writes the table's `record` as a row. */
export class RowWriter {
  readonly #table: Table;
  readonly #withValues: boolean;
  readonly #deadline = new Deadline();
  /** The 64-bit fields of one row. */
  readonly #words = new Int32Array(Row.KeySize / 4);

  constructor(table: Table, withValues: boolean) {
    this.#table = table;
    this.#withValues = withValues;
  }

  get size(): number {
    const { keySize, valueSize, stateSize } = this.#table.record;
    return Row.Key + keySize + (this.#withValues ? valueSize + stateSize : 0);
  }

  /** `heap` is the one that the record is in. Returns where the row ends. */
  put(rows: Buffer, at: number, heap: Buffer, now: Instant): number {
    const { record } = this.#table;
    const words = this.#words;
    record.readDeadline(this.#deadline).putNanos(words, Row.Deadline / 4);
    words[Row.Amount / 4] = record.amountLow;
    words[Row.Amount / 4 + 1] = record.traits.holdsValue ? 0 : record.amountHigh;
    putStatistics(words, Row.ReadsPerMinute / 4, record, now);
    this.#putFixedPart(rows, at, record.keySize, record.kind, record.unit);
    rows.writeUInt32LE(this.#withValues ? record.stateSize : 0, at + Row.StateSize);
    copyBytes(heap, record.keyAt, record.keySize, rows, at + Row.Key);
    const keyEnd = at + Row.Key + record.keySize;
    if (!this.#withValues) return keyEnd;
    this.#table.copyValue(rows, keyEnd, heap);
    copyBytes(heap, record.stateAt, record.stateSize, rows, keyEnd);
    return keyEnd + record.valueSize + record.stateSize;
  }

  /** Writes the row of an empty buffer whose deadline is now, up to its key. */
  putEnded(rows: Buffer, at: number, keySize: number, now: Instant): void {
    this.#deadline.set(now.seconds, now.nanos).putNanos(this.#words.fill(0), Row.Deadline / 4);
    this.#putFixedPart(rows, at, keySize, Kind.Buffer, Unit.Milliseconds);
    rows.writeUInt32LE(0, at + Row.StateSize);
  }

  #putFixedPart(rows: Buffer, at: number, keySize: number, kind: Kind, unit: Unit): void {
    const words = this.#words;
    for (let i = 0; i < words.length; i++) rows.writeInt32LE(words[i], at + 4 * i);
    rows.writeUInt16LE(keySize, at + Row.KeySize);
    rows[at + Row.Kind] = kind;
    rows[at + Row.Unit] = unit;
  }
}
