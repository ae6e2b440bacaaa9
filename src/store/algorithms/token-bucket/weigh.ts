// The token bucket is GCRA, the generic cell rate algorithm. native/table/algorithms/token_bucket.cc explains
// the arithmetic, and what the record's deadline and amount stand for.
import { MAX_WINDOW_MS } from '../../../rules/bounds.js';
import { divideUp, Double, min, Nanos, type Weighing, wholeMs } from '../weighing.js';

export function weighTokenBucket(rule: Weighing<number>): boolean {
  const { limit, burst, cost, window: token } = rule;
  if (burst * token > Double.MaxExact || rule.span * limit > Double.MaxExact) return false;
  const debt = rule.span * limit - Math.min(rule.amount, limit - 1);
  rule.remaining = Math.max(burst - Math.ceil(debt / token), 0);
  rule.resetMs = Math.ceil(rule.span / Nanos.PerMs);
  if (cost > rule.remaining) {
    rule.retryMs =
      cost > burst ? -1 : Math.ceil(Math.ceil((debt - (burst - cost) * token) / limit) / Nanos.PerMs);
  } else {
    const owed = Math.max(debt + cost * token, 0);
    rule.span = Math.ceil(owed / limit);
    rule.amount = rule.span * limit - owed;
    rule.remainingAfter = Math.max(burst - Math.ceil(owed / token), 0);
    rule.resetAfterMs = Math.ceil(rule.span / Nanos.PerMs);
  }
  return true;
}

export function weighTokenBucketBig(rule: Weighing<bigint>): void {
  const { limit, burst, cost } = rule;
  const token = min(rule.window, BigInt(MAX_WINDOW_MS) * BigInt(Nanos.PerMs));
  const debt = rule.span * limit - min(rule.amount, limit - 1n);
  rule.remaining = burst - min(divideUp(debt, token), burst);
  rule.resetMs = wholeMs(rule.span);
  if (cost > rule.remaining) {
    rule.retryMs = cost > burst ? -1n : wholeMs(divideUp(debt - (burst - cost) * token, limit));
  } else {
    const owed = debt - min(-cost * token, debt);
    rule.span = divideUp(owed, limit);
    rule.amount = rule.span * limit - owed;
    rule.remainingAfter = burst - min(divideUp(owed, token), burst);
    rule.resetAfterMs = wholeMs(rule.span);
  }
}
