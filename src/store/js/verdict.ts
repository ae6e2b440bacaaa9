import { type Instant, nanosOf } from '../../base/clock.js';
import type { Implementation } from '../algorithms/implementations.js';
import { Double, Nanos, type Weighing } from '../algorithms/weighing.js';
import { Field } from '../batch.js';
import { getBigUint64, getUint64, putBigUint64, putUint64 } from '../uint64.js';
import { Deadline } from './deadline.js';
import type { RecordView } from './record.js';

/** The 64-bit figures of a verdict, by word. A standing is what remains and then the reset time. */
export const enum Figure {
  Before = 0,
  After = 4,
  Retry = 8,
  Amount = 10,
  End = 12,
}

const SECOND = 1e9;
const MAX_DEADLINE = 2n ** 64n - 2n;

/** V8 updates these fields in place, but would box each double if a weighing in BigInts shared the class. */
class Doubles implements Weighing<number> {
  limit = NaN;
  window = NaN;
  burst = NaN;
  cost = NaN;
  amount = NaN;
  span = NaN;
  remaining = NaN;
  resetMs = NaN;
  remainingAfter = NaN;
  resetAfterMs = NaN;
  retryMs = NaN;
}

const doubles = new Doubles();

/** What one rule makes of its cost. `After`, `Amount` and `deadline` are what charging it would leave. */
export class Verdict {
  readonly words: Int32Array = new Int32Array(Figure.End);
  readonly deadline: Deadline = new Deadline();
  allowed = false;
  /** Whether the clock reaches the deadline. */
  reachable = true;

  /** `record` is live and of the rule's kind. */
  weigh(
    algorithm: Implementation,
    rules: Int32Array,
    at: number,
    record: RecordView | undefined,
    now: Instant,
  ): void {
    const { deadline } = this;
    if (record) record.readDeadline(deadline);
    else deadline.set(now.seconds, now.nanos);
    this.words[Figure.Amount] = record?.amountLow ?? 0;
    this.words[Figure.Amount + 1] = record?.amountHigh ?? 0;
    if (!this.#inDoubles(algorithm, rules, at, now)) this.#inBigInts(algorithm, rules, at, now);
  }

  #inDoubles(algorithm: Implementation, rules: Int32Array, at: number, now: Instant): boolean {
    const { words, deadline } = this;
    const rule = doubles;
    rule.limit = getUint64(rules, at + Field.Limit);
    rule.window = getUint64(rules, at + Field.Window) * Nanos.PerMs;
    rule.burst = getUint64(rules, at + Field.Burst) || rule.limit;
    rule.cost = rules[at + Field.Cost + 1] * 2 ** 32 + (rules[at + Field.Cost] >>> 0);
    rule.amount = getUint64(words, Figure.Amount);
    rule.span = (deadline.seconds - now.seconds) * SECOND + deadline.nanos - now.nanos;
    rule.retryMs = 0;
    if (rule.limit > Double.MaxExact || rule.window > Double.MaxExact || rule.span > Double.MaxExact)
      return false;
    if (!algorithm.weigh(rule)) return false;

    this.allowed = rule.retryMs === 0;
    this.reachable = true;
    putUint64(words, Figure.Before, rule.remaining);
    putUint64(words, Figure.Before + 2, rule.resetMs);
    putUint64(words, Figure.After, rule.remainingAfter);
    putUint64(words, Figure.After + 2, rule.resetAfterMs);
    putUint64(words, Figure.Amount, rule.amount);
    if (rule.retryMs < 0) words.fill(-1, Figure.Retry, Figure.Retry + 2);
    else putUint64(words, Figure.Retry, rule.retryMs);
    const seconds = Math.floor((now.nanos + rule.span) / SECOND);
    deadline.set(now.seconds + seconds, (now.nanos + rule.span - seconds * SECOND) | 0);
    return true;
  }

  #inBigInts(algorithm: Implementation, rules: Int32Array, at: number, now: Instant): void {
    const { words } = this;
    const start = nanosOf(now);
    const limit = getBigUint64(rules, at + Field.Limit);
    const rule: Weighing<bigint> = {
      limit,
      window: getBigUint64(rules, at + Field.Window) * BigInt(Nanos.PerMs),
      burst: getBigUint64(rules, at + Field.Burst) || limit,
      cost: BigInt.asIntN(64, getBigUint64(rules, at + Field.Cost)),
      amount: getBigUint64(words, Figure.Amount),
      span: nanosOf(this.deadline) - start,
      remaining: 0n,
      resetMs: 0n,
      remainingAfter: 0n,
      resetAfterMs: 0n,
      retryMs: 0n,
    };
    algorithm.weighBig(rule, MAX_DEADLINE - start);

    const end = start + rule.span;
    this.allowed = rule.retryMs === 0n;
    this.reachable = end <= MAX_DEADLINE;
    putBigUint64(words, Figure.Before, rule.remaining);
    putBigUint64(words, Figure.Before + 2, rule.resetMs);
    putBigUint64(words, Figure.After, rule.remainingAfter);
    putBigUint64(words, Figure.After + 2, rule.resetAfterMs);
    putBigUint64(words, Figure.Amount, rule.amount);
    putBigUint64(words, Figure.Retry, rule.retryMs);
    this.deadline.set(Number(end / BigInt(SECOND)), Number(end % BigInt(SECOND)));
  }
}
