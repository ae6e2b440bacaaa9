import type { Instant } from '../../base/clock.js';
import { Deadline } from '../js/deadline.js';
import { Entries } from './entries.js';
import { Wide } from './wide.js';

/** What a limiter's record holds at one instant, taken apart so that a decision can change it before it is stored. */
export class State {
  readonly amount: Wide = new Wide();
  /** The window is 0 in a record that has met no rule yet. */
  readonly windowMs: Wide = new Wide();
  readonly limit: Wide = new Wide();
  /** What a fixed window has spent beyond its limit. It counts only while the amount is 0. */
  readonly overdraft: Wide = new Wide();
  /** The algorithm's own deadline. Once that has passed it sees no record, though a block may keep one alive. */
  readonly end: Deadline = new Deadline();
  /** The end of the block means something only while `blocked`. */
  readonly blockEnd: Deadline = new Deadline();
  blocked = false;
  /** Only the entries that have not lapsed are here. */
  readonly entries: Entries = new Entries();

  get hasRule(): boolean {
    return !this.windowMs.isZero;
  }

  /** The record lasts as long as its algorithm or its block needs it. */
  get deadline(): Deadline {
    return this.blocked && this.blockEnd.isAfter(this.end) ? this.blockEnd : this.end;
  }

  /** Forgets all that was spent, but not the rule or the block. */
  lapse(now: Instant): void {
    this.amount.clear();
    this.overdraft.clear();
    this.entries.clear();
    this.end.set(now.seconds, now.nanos);
  }

  /** Gives a list the amount and the end that follow from its entries. */
  followEntries(now: Instant): void {
    const { entries } = this;
    if (entries.count === 0) return this.lapse(now);
    this.amount.value = entries.total;
    entries.readDeadline(entries.count - 1, this.end);
  }
}
