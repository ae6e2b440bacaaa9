import type { Instant } from '../../base/clock.js';
import type { StoreOptions } from '../store.js';
import type { Table } from './table.js';

/** What a table does at its memory limit. */
export class MemoryLimit {
  readonly #table: Table;
  readonly #maxMemory: number;
  readonly #evicts: boolean;

  constructor(table: Table, { maxMemory = Infinity, evicts = false }: StoreOptions) {
    this.#table = table;
    this.#maxMemory = maxMemory;
    this.#evicts = evicts;
  }

  fits(cost: number): boolean {
    return cost <= 0 || this.#table.ledger.cost + cost <= this.#maxMemory;
  }

  /**
   * Whether `cost` more fits, if need be once other records are removed, which moves the table's `record`.
   * Eviction spares the buffers that were touched last, up to a cost of `spared`.
   */
  makeRoom(cost: number, spared: number, now: Instant): boolean {
    if (cost > this.#maxMemory) return false;
    const table = this.#table;
    while (!this.fits(cost) && table.expiry.removeSome(now));
    if (this.fits(cost)) return true;
    // Nothing is evicted for what would not fit anyway.
    if (!this.#evicts || table.ledger.cost - (table.ledger.bufferCost - spared) + cost > this.#maxMemory)
      return false;
    while (!this.fits(cost)) table.evictOldest(now);
    return true;
  }
}
