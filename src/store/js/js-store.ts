import type { Instant } from '../../base/clock.js';
import type { Batch } from '../batch.js';
import type { Changes, LocalStore, Scan, StoreOptions, Totals } from '../store.js';
import { TableChanges } from './changes.js';
import { Operations } from './operations.js';
import { TableScan } from './scan.js';
import { Table } from './table.js';

/** The store that needs no addon. Its records live in typed arrays, outside the JavaScript heap. */
export class JsStore implements LocalStore {
  readonly name = 'js';
  readonly reachable: boolean = true;
  readonly #table: Table;
  readonly #operations: Operations;

  constructor(options: StoreOptions) {
    this.#table = new Table(options.evicts ?? false);
    this.#operations = new Operations(this.#table, options);
  }

  run(batch: Batch, from: number, now: Instant): number {
    return this.#operations.run(batch, from, now);
  }

  totals(): Totals {
    return this.#table.totals;
  }

  scan(withValues: boolean = false): Scan {
    return new TableScan(this.#table, withValues);
  }

  trackChanges(): Changes {
    return new TableChanges(this.#table);
  }

  sweep(now: Instant): boolean {
    return this.#table.expiry.sweep(now);
  }

  close(): void {
    this.#table.clear();
  }
}
