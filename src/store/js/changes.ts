import type { Instant } from '../../base/clock.js';
import { MAX_BUFFER_KEY_BYTES } from '../batch.js';
import { copyBytes } from '../copy.js';
import { type Changes, Row } from '../store.js';
import { ChangedKeys } from './changed-keys.js';
import { RowWriter } from './row-writer.js';
import type { Table } from './table.js';

const ROWS_SIZE = 1024 * 1024;

/** Has a table note the keys that change, and gives their rows. */
export class TableChanges implements Changes {
  readonly #table: Table;
  readonly #writer: RowWriter;
  readonly #usualRows = Buffer.allocUnsafeSlow(ROWS_SIZE);

  constructor(table: Table) {
    this.#table = table;
    this.#writer = new RowWriter(table, true);
    table.changed = new ChangedKeys();
  }

  take(now: Instant): Buffer {
    const table = this.#table;
    const changed = table.changed as ChangedKeys;
    if (!changed.whole) throw new RangeError('There is no memory to note the changes.');
    let rows = this.#usualRows;
    let end = 0;
    changed.forEach((hash, key, keyAt, keySize) => {
      if (keySize > MAX_BUFFER_KEY_BYTES) return;
      const found = table.find(hash, key, keyAt, keySize, now);
      const size = found ? this.#writer.size : Row.Key + keySize;
      if (end + size > rows.length) rows = Buffer.concat([rows.subarray(0, end)], 2 * end + size);
      if (found) {
        this.#writer.put(rows, end, table.heap, now);
      } else {
        this.#writer.putEnded(rows, end, keySize, now);
        copyBytes(key, keyAt, keySize, rows, end + Row.Key);
      }
      end += size;
    });
    table.release();
    table.changed = changed.emptied();
    return rows.subarray(0, end);
  }
}
