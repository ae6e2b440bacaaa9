// The token bucket is GCRA, the generic cell rate algorithm. native/table/algorithms/token_bucket.cc explains
// the arithmetic, and what the record's deadline and amount stand for.
//
// This file has the usual case, in doubles: the rate has not changed, and every product is exact.
import type { Instant } from '../../../base/clock.js';
import { Applied, type Weighing } from '../weighing.js';
import { applyAnyBucket, weighAnyBucket } from './any-rate.js';

/** These are an enum because the compiler inlines those, while a constant is loaded at each use. */
const enum Double {
  /** Up to here doubles add, multiply and divide with a rounded quotient exactly. */
  MaxExact = 2 ** 52,
  NanosPerMs = 1e6,
}

/** A rule and its debt, in ticks. V8 updates these fields in place. */
class Ticks {
  limit = NaN;
  burst = NaN;
  token = NaN;
  cost = NaN;
  debt = NaN;
  /** What the longest delay would pay off. */
  credit = NaN;

  /** Returns whether this is the usual case. */
  read(rule: Weighing, now: Instant): boolean {
    const { state } = rule;
    if (rule.limit.isZero) return false;
    if (
      rule.live &&
      state.hasRule &&
      !(state.limit.equals(rule.limit) && state.windowMs.equals(rule.windowMs))
    )
      return false;
    const limit = (this.limit = rule.limit.value);
    this.burst = rule.burst.value;
    this.token = rule.windowMs.value * Double.NanosPerMs;
    this.cost = rule.cost.value * this.token;
    this.credit = rule.maxDelayMs * Double.NanosPerMs * limit;
    const roundedDebt = state.end.nanosFrom(now) * limit;
    this.debt = roundedDebt - Math.min(state.amount.value, limit - 1);
    // The burst's ticks and the credit are only compared with these, unless they are smaller.
    return Math.max(limit, this.burst, this.token, roundedDebt + this.cost) <= Double.MaxExact;
  }

  report(rule: Weighing, now: Instant): void {
    rule.remaining.value = Math.max(this.burst - Math.ceil(this.debt / this.token), 0);
    rule.resetMs = rule.state.end.msFrom(now);
  }
}

const ticks = new Ticks();

export function weighTokenBucket(rule: Weighing, now: Instant): void {
  if (rule.adjusts && !rule.state.hasRule) {
    takeRate(rule);
    rule.adjusted = true;
  }
  if (!ticks.read(rule, now)) return weighAnyBucket(rule, now);
  ticks.report(rule, now);
  const lacking = ticks.debt + ticks.cost - ticks.burst * ticks.token;
  if (!rule.charges || lacking <= 0) return;
  const { limit, credit } = ticks;
  if (rule.burst.isBelow(rule.cost)) rule.retryMs = Infinity;
  else if (lacking <= credit) rule.delayMs = Math.ceil(Math.ceil(lacking / limit) / Double.NanosPerMs);
  else rule.retryMs = Math.ceil(Math.ceil((lacking - credit) / limit) / Double.NanosPerMs);
}

export function applyTokenBucket(rule: Weighing, now: Instant): Applied {
  if (!ticks.read(rule, now)) return applyAnyBucket(rule, now);
  const { state } = rule;
  if (rule.charges) takeRate(rule);
  ticks.debt = rule.charges ? ticks.debt + ticks.cost : Math.max(ticks.debt - ticks.cost, 0);
  const span = Math.ceil(ticks.debt / ticks.limit);
  state.amount.value = span * ticks.limit - ticks.debt;
  if (state.end.set(now.seconds, now.nanos).addNanos(span).pastLast) return Applied.OutOfRange;
  ticks.report(rule, now);
  return Applied.Changed;
}

function takeRate({ state, limit, windowMs }: Weighing): void {
  state.limit.copy(limit);
  state.windowMs.copy(windowMs);
}
