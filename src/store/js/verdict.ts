import { type Instant, nanosOf } from '../../base/clock.js';
import { Algorithm, Field, MAX_WINDOW_MS } from '../batch.js';
import { Deadline } from './deadline.js';
import type { RecordView } from './record.js';
import { getBigUint64, getUint64, putBigUint64, putUint64 } from './uint64.js';

/** The 64-bit figures of a verdict, by word. A standing is what remains and then the reset time. */
export const enum Figure {
  Before = 0,
  After = 4,
  Retry = 8,
  Amount = 10,
  End = 12,
}

/** Up to here doubles add, multiply and divide with a rounded quotient exactly. */
const EXACT = 2 ** 52;
const SECOND = 1e9;
const MS = 1e6;
const LATEST = 2n ** 64n - 2n;

const least = (a: bigint, b: bigint): bigint => (a < b ? a : b);
const divideUp = (a: bigint, b: bigint): bigint => (a + b - 1n) / b;
const wholeMs = (nanos: bigint): bigint => divideUp(nanos, BigInt(MS));

/**
 * What one rule makes of its cost. `After`, `Amount` and `deadline` are what charging it would leave.
 *
 * A bucket's debt is the time until it is full, in units of 1/limit of a nanosecond. In those a token is the
 * window's nanoseconds, a whole number, so nothing is ever rounded away. Each algorithm is here twice: in
 * doubles, which allocate nothing, and in BigInt for the numbers that doubles cannot hold.
 */
export class Verdict {
  readonly words: Int32Array = new Int32Array(Figure.End);
  readonly deadline: Deadline = new Deadline();
  allowed = false;
  /** Whether the clock reaches the deadline. */
  reachable = true;

  /** `record` is live and of the rule's kind. */
  weigh(rule: Int32Array, at: number, record: RecordView | undefined, now: Instant): void {
    this.reachable = true;
    const { deadline } = this;
    if (record) record.readDeadline(deadline);
    else deadline.set(now.seconds, now.nanos);
    this.words[Figure.Amount] = record?.amountLow ?? 0;
    this.words[Figure.Amount + 1] = record?.amountHigh ?? 0;
    if (!this.#inDoubles(rule, at, now)) this.#inBigInts(rule, at, now);
  }

  #inDoubles(rule: Int32Array, at: number, now: Instant): boolean {
    const { words, deadline } = this;
    const limit = getUint64(rule, at + Field.Limit);
    const window = getUint64(rule, at + Field.Window) * MS;
    const cost = rule[at + Field.Cost + 1] * 2 ** 32 + (rule[at + Field.Cost] >>> 0);
    const amount = getUint64(words, Figure.Amount);
    let span = (deadline.seconds - now.seconds) * SECOND + deadline.nanos - now.nanos;
    if (limit > EXACT || window > EXACT || span > EXACT) return false;

    let retry = 0;
    if (rule[at + Field.Algorithm] === Algorithm.FixedWindow) {
      const left = span > 0 ? Math.min(amount, limit) : limit;
      const after = Math.min(left - cost, limit);
      span ||= window;
      const endMs = Math.ceil(span / MS);
      this.#put(Figure.Before, left, left === limit ? 0 : endMs);
      this.#put(Figure.After, after, after === limit ? 0 : endMs);
      putUint64(words, Figure.Amount, after);
      if (after < 0) retry = cost > limit ? -1 : endMs;
    } else {
      const burst = getUint64(rule, at + Field.Burst) || limit;
      if (burst * window > EXACT || span * limit > EXACT) return false;
      const debt = span * limit - Math.min(amount, limit - 1);
      const left = Math.max(burst - Math.ceil(debt / window), 0);
      this.#put(Figure.Before, left, Math.ceil(span / MS));
      if (cost > left) {
        retry = cost > burst ? -1 : Math.ceil(Math.ceil((debt - (burst - cost) * window) / limit) / MS);
      } else {
        const owed = Math.max(debt + cost * window, 0);
        span = Math.ceil(owed / limit);
        this.#put(Figure.After, Math.max(burst - Math.ceil(owed / window), 0), Math.ceil(span / MS));
        putUint64(words, Figure.Amount, span * limit - owed);
      }
    }
    this.allowed = retry === 0;
    if (retry < 0) words.fill(-1, Figure.Retry, Figure.Retry + 2);
    else putUint64(words, Figure.Retry, retry);
    const seconds = Math.floor((now.nanos + span) / SECOND);
    deadline.set(now.seconds + seconds, (now.nanos + span - seconds * SECOND) | 0);
    return true;
  }

  #inBigInts(rule: Int32Array, at: number, now: Instant): void {
    const { words } = this;
    const limit = getBigUint64(rule, at + Field.Limit);
    const windowMs = getBigUint64(rule, at + Field.Window);
    const cost = BigInt.asIntN(64, getBigUint64(rule, at + Field.Cost));
    const amount = getBigUint64(words, Figure.Amount);
    const start = nanosOf(now);
    let span = nanosOf(this.deadline) - start;

    let retry = 0n;
    if (rule[at + Field.Algorithm] === Algorithm.FixedWindow) {
      const left = span > 0n ? least(amount, limit) : limit;
      const after = least(left - cost, limit);
      span ||= least(windowMs * BigInt(MS), LATEST - start);
      this.#putBig(Figure.Before, left, left === limit ? 0n : wholeMs(span));
      this.#putBig(Figure.After, after, after === limit ? 0n : wholeMs(span));
      putBigUint64(words, Figure.Amount, after);
      if (after < 0n) retry = cost > limit ? -1n : wholeMs(span);
    } else {
      const burst = getBigUint64(rule, at + Field.Burst) || limit;
      const token = least(windowMs, BigInt(MAX_WINDOW_MS)) * BigInt(MS);
      const remaining = (owed: bigint): bigint => burst - least(divideUp(owed, token), burst);
      const debt = span * limit - least(amount, limit - 1n);
      this.#putBig(Figure.Before, remaining(debt), wholeMs(span));
      if (cost > remaining(debt)) {
        retry = cost > burst ? -1n : wholeMs(divideUp(debt - (burst - cost) * token, limit));
      } else {
        const owed = debt - least(-cost * token, debt);
        span = divideUp(owed, limit);
        this.reachable = start + span <= LATEST;
        this.#putBig(Figure.After, remaining(owed), wholeMs(span));
        putBigUint64(words, Figure.Amount, span * limit - owed);
      }
    }
    this.allowed = retry === 0n;
    putBigUint64(words, Figure.Retry, retry);
    this.deadline.set(Number((start + span) / BigInt(SECOND)), Number((start + span) % BigInt(SECOND)));
  }

  #put(standing: Figure, remaining: number, resetMs: number): void {
    putUint64(this.words, standing, remaining);
    putUint64(this.words, standing + 2, resetMs);
  }

  #putBig(standing: Figure, remaining: bigint, resetMs: bigint): void {
    putBigUint64(this.words, standing, remaining);
    putBigUint64(this.words, standing + 2, resetMs);
  }
}
