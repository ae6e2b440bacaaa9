// Most rules are usual: they charge a small cost under the rule that their record already has, and meet no block or
// overdraft. Such a rule is weighed in doubles, straight from its record's bytes. This gives the same results as
// the algorithms in ../algorithms, which take every other rule, in less than half the time.
import type { Instant } from '../../base/clock.js';
import { AlgorithmId } from '../../rules/algorithms.js';
import { Field } from '../batch.js';
import { algorithmOf } from '../rules.js';
import { Kind } from '../store.js';
import type { RecordView } from './record.js';
import { At, Entry, getNumber } from './state-bytes.js';
import { isUsualList } from './usual-list.js';

/** These are an enum because the compiler inlines those, while a constant is loaded at each use. */
export const enum Double {
  /** Up to here doubles add, multiply and divide with a rounded quotient exactly. */
  MaxExact = 2 ** 52,
  NanosPerMs = 1e6,
  Word = 2 ** 32,
}

/** One usual rule, and what it makes of its cost. V8 updates these fields in place. */
export class UsualCharge {
  algorithm: AlgorithmId = AlgorithmId.FixedWindow;
  hash = 0;
  limit = 0;
  burst = 0;
  cost = 0;
  windowMs = NaN;

  /** The record's amount and the nanoseconds to its deadline, which are 0 without a record. */
  amount = NaN;
  span = NaN;
  remaining = NaN;
  /** This is 0 if the cost fits, and only then do the fields below it hold. */
  retryMs = NaN;
  chargedAmount = NaN;
  chargedSpan = NaN;

  /** Reads a rule that is well formed, and returns whether it may be usual. */
  read(words: Int32Array, at: number): boolean {
    this.algorithm = algorithmOf(words, at);
    const limit = (this.limit = words[at + Field.Limit]);
    const burst = (this.burst = words[at + Field.Burst] || limit);
    const cost = (this.cost = words[at + Field.Cost]);
    this.windowMs = (words[at + Field.Window + 1] >>> 0) * Double.Word + (words[at + Field.Window] >>> 0);
    return (
      (words[at + Field.Limit + 1] | words[at + Field.Burst + 1] | words[at + Field.Cost + 1]) === 0 &&
      limit > 0 &&
      cost > 0 &&
      cost <= (this.algorithm === AlgorithmId.TokenBucket ? burst : limit) &&
      this.windowMs * Double.NanosPerMs <= Double.MaxExact
    );
  }

  /** Weighs the cost against a live record, and returns whether the rule is usual. */
  weigh(record: RecordView, now: Instant): boolean {
    const { heap, stateAt, stateSize, kind } = record;
    this.amount = (record.amountHigh >>> 0) * Double.Word + (record.amountLow >>> 0);
    this.span = record.nanosLeft(now);
    if (stateSize === 0 || getNumber(heap, stateAt + At.Window) !== this.windowMs) return false;
    if (this.span > Double.MaxExact) return false;
    if (this.algorithm > AlgorithmId.TokenBucket) return this.#weighList(record, now);
    if (stateSize !== At.Overdraft || getNumber(heap, stateAt + At.Limit) !== this.limit) return false;
    if (this.algorithm === AlgorithmId.TokenBucket) return kind === Kind.Bucket && this.#weighBucket();
    return kind === Kind.Counter && this.#weighWindow();
  }

  /** Weighs the cost for a key that has no record, and returns whether the rule is usual. */
  weighFirst(): boolean {
    this.span = 0;
    if (this.algorithm === AlgorithmId.TokenBucket) {
      this.amount = 0;
      return this.#weighBucket();
    }
    this.amount = this.limit;
    return this.algorithm === AlgorithmId.FixedWindow && this.#weighWindow();
  }

  /** Writes the rule's results over it. */
  report(words: Int32Array, at: number, allowed: boolean): void {
    const unspent = this.algorithm === AlgorithmId.FixedWindow && this.remaining === this.limit;
    const resetMs = Math.ceil((allowed ? this.chargedSpan : unspent ? 0 : this.span) / Double.NanosPerMs);
    words[at + Field.Remaining] = allowed ? this.remaining - this.cost : this.remaining;
    words[at + Field.Reset] = resetMs;
    words[at + Field.Reset + 1] = resetMs / Double.Word;
    words[at + Field.Retry] = this.retryMs;
    words[at + Field.Retry + 1] = this.retryMs / Double.Word;
    words[at + Field.Delay] = 0;
  }

  #weighWindow(): boolean {
    this.remaining = Math.min(this.amount, this.limit);
    this.chargedAmount = this.remaining - this.cost;
    this.chargedSpan = this.span > 0 ? this.span : this.windowMs * Double.NanosPerMs;
    this.retryMs = this.chargedAmount < 0 ? Math.ceil(this.span / Double.NanosPerMs) : 0;
    return true;
  }

  #weighBucket(): boolean {
    const { limit, burst, cost } = this;
    const token = this.windowMs * Double.NanosPerMs;
    if (this.span * limit + cost * token > Double.MaxExact) return false;
    const debt = this.span * limit - Math.min(this.amount, limit - 1);
    const owed = debt + cost * token;
    this.remaining = Math.max(burst - Math.ceil(debt / token), 0);
    if (cost > this.remaining) {
      this.retryMs = Math.ceil(Math.ceil((owed - burst * token) / limit) / Double.NanosPerMs);
    } else {
      this.retryMs = 0;
      this.chargedSpan = Math.ceil(owed / limit);
      this.chargedAmount = this.chargedSpan * limit - owed;
    }
    return true;
  }

  /** A charge to a list is usual if it fits, and it joins the newest slice or is the last hold in the room there is. */
  #weighList(record: RecordView, now: Instant): boolean {
    const window = this.windowMs * Double.NanosPerMs;
    const holds = this.algorithm === AlgorithmId.Concurrency;
    if (!isUsualList(record, holds ? Kind.Concurrency : Kind.SlidingWindow, now)) return false;
    this.remaining = this.limit - this.amount;
    this.retryMs = 0;
    this.chargedAmount = this.amount + this.cost;
    this.chargedSpan = holds ? window : this.span;
    if (this.cost > this.remaining) return false;
    if (!holds) return this.span >= window;
    return this.span <= window && record.stateSize + Entry.HoldSize <= record.stateRoom;
  }
}
