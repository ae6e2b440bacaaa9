import type { Instant } from '../../base/clock.js';
import type { Deadline } from '../js/deadline.js';
import type { Wide } from './wide.js';

const enum Cell {
  Seconds,
  Nanos,
  Amount,
  LeaseLow,
  LeaseHigh,
  Stride,
}

/** Amounts with deadlines, the earliest first: the slices of a sliding window, or the holds of a concurrency rule. */
export class Entries {
  count = 0;
  /** The sum of the amounts, which stays below 2^53. */
  total = 0;
  #cells = new Float64Array(0);

  clear(): void {
    this.count = this.total = 0;
  }

  amountAt(index: number): number {
    return this.#cells[index * Cell.Stride + Cell.Amount];
  }

  readDeadline(index: number, into: Deadline): Deadline {
    const at = index * Cell.Stride;
    return into.set(this.#cells[at + Cell.Seconds], this.#cells[at + Cell.Nanos] | 0);
  }

  readLease(index: number, into: Wide): Wide {
    const at = index * Cell.Stride;
    return into.setWords(this.#cells[at + Cell.LeaseLow], this.#cells[at + Cell.LeaseHigh]);
  }

  hasLease(index: number, lease: Wide): boolean {
    const at = index * Cell.Stride;
    const cells = this.#cells;
    return cells[at + Cell.LeaseLow] === lease.lowWord && cells[at + Cell.LeaseHigh] === lease.highWord;
  }

  /** The index of the first entry that lapses at `time` or later, or `count`. */
  firstFrom(time: Instant): number {
    let index = this.count;
    while (index > 0 && this.#compare(index - 1, time) >= 0) index--;
    return index;
  }

  /** The index of the entry at whose deadline `amount` has come back. `amount` is at most the total. */
  indexThatFrees(amount: number): number {
    let index = 0;
    for (let freed = this.amountAt(0); freed < amount; freed += this.amountAt(index)) index++;
    return index;
  }

  /** Adds an entry after all that lapse no later. */
  insert(deadline: Instant, amount: number, lease: Wide): void {
    const end = this.count * Cell.Stride;
    if (end === this.#cells.length) this.#grow();
    const cells = this.#cells;
    let index = this.count++;
    while (index > 0 && this.#compare(index - 1, deadline) > 0) index--;
    const at = index * Cell.Stride;
    if (at < end) cells.copyWithin(at + Cell.Stride, at, end);
    this.setDeadline(index, deadline);
    cells[at + Cell.Amount] = amount;
    cells[at + Cell.LeaseLow] = lease.lowWord;
    cells[at + Cell.LeaseHigh] = lease.highWord;
    this.total += amount;
  }

  /** The caller keeps the entries in order. */
  setDeadline(index: number, deadline: Instant): void {
    this.#cells[index * Cell.Stride + Cell.Seconds] = deadline.seconds;
    this.#cells[index * Cell.Stride + Cell.Nanos] = deadline.nanos;
  }

  addTo(index: number, amount: number): void {
    this.#cells[index * Cell.Stride + Cell.Amount] += amount;
    this.total += amount;
  }

  /** Returns the amount that the entry had. */
  remove(index: number): number {
    const amount = this.amountAt(index);
    this.#cells.copyWithin(index * Cell.Stride, (index + 1) * Cell.Stride, this.count * Cell.Stride);
    this.count--;
    this.total -= amount;
    return amount;
  }

  /** Makes one entry of this one and the next, with the later deadline. */
  mergeWithNext(index: number): void {
    this.addTo(index, this.remove(index));
  }

  /** The result is positive if the entry lapses after `time`, and 0 if it lapses just then. */
  #compare(index: number, time: Instant): number {
    const at = index * Cell.Stride;
    return this.#cells[at + Cell.Seconds] - time.seconds || this.#cells[at + Cell.Nanos] - time.nanos;
  }

  #grow(): void {
    const cells = new Float64Array(2 * this.#cells.length + Cell.Stride);
    cells.set(this.#cells);
    this.#cells = cells;
  }
}
