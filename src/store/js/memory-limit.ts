import type { Instant } from '../../base/clock.js';
import type { StoreOptions } from '../store.js';
import type { Table } from './table.js';

/** Segments too small to be worth shrinking can take this much beyond the limit. */
const SLACK_BYTES = 2 * 1024 * 1024;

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

  /** Shrinks segments for a sweep that has fallen behind. Records move, so no operation may be under way. */
  shrinkToFit(): void {
    const table = this.#table;
    while (table.allocatedBytes > this.#maxMemory + SLACK_BYTES && table.expiry.shrinkNext());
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
