import type { Instant } from '../../base/clock.js';
import { partsFor, type Scan } from '../store.js';
import { RowWriter } from './row-writer.js';
import type { Table } from './table.js';

const HASHES = 2 ** 32;

/** Each part is a range of hashes. A key's hash never changes, however the table grows or shrinks. */
export class TableScan implements Scan {
  readonly parts: number;
  readonly #table: Table;
  readonly #writer: RowWriter;
  #part = 0;

  constructor(table: Table, withValues: boolean) {
    this.#table = table;
    this.#writer = new RowWriter(table, withValues);
    this.parts = partsFor(table.totals, withValues);
  }

  next(now: Instant): Buffer {
    if (this.#part === this.parts) return Buffer.alloc(0);
    const table = this.#table;
    const from = this.#part * (HASHES / this.parts);
    const to = (this.#part + 1) * (HASHES / this.parts);

    let size = 0;
    table.forEachLive(from, to, now, (): void => {
      size += this.#writer.size;
    });
    const rows = Buffer.allocUnsafe(size);
    let at = 0;
    table.forEachLive(from, to, now, (heap: Buffer): void => {
      at = this.#writer.put(rows, at, heap, now);
    });
    this.#part++;
    return rows;
  }
}
