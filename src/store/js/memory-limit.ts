import type { Instant } from '../../base/clock.js';
import type { StoreOptions } from '../store.js';
import type { Table } from './table.js';

/** Keeps a table within its memory limit, by removing expired records and then evicting. */
export class MemoryLimit {
  readonly #table: Table;
  readonly #maxMemory: number;
  readonly #evicts: boolean;

  constructor(table: Table, { maxMemory = Infinity, evicts = false }: StoreOptions) {
    this.#table = table;
    this.#maxMemory = maxMemory;
    this.#evicts = evicts;
  }

  fits(footprint: number): boolean {
    return footprint <= 0 || this.#table.ledger.footprint + footprint <= this.#maxMemory;
  }

  /**
   * Whether `footprint` more bytes fit, if need be once other records are removed, which moves the table's `record`.
   * Eviction spares the buffers that were touched last, up to a footprint of `spared`.
   */
  makeRoom(footprint: number, spared: number, now: Instant): boolean {
    if (footprint > this.#maxMemory) return false;
    const table = this.#table;
    while (!this.fits(footprint) && table.expiry.removeSome(now));
    if (this.fits(footprint)) return true;
    // Nothing is evicted for what would not fit anyway.
    if (
      !this.#evicts ||
      table.ledger.footprint - (table.ledger.evictableFootprint - spared) + footprint > this.#maxMemory
    )
      return false;
    while (!this.fits(footprint)) table.evictOldest(now);
    return true;
  }
}
