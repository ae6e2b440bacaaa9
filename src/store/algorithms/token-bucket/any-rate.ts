// The token bucket in BigInts, for a change of rate and for numbers that doubles would round.
import { type Instant, nanosOf } from '../../../base/clock.js';
import { MAX_WINDOW_MS } from '../../../rules/bounds.js';
import { Applied, type Weighing } from '../weighing.js';
import type { Wide } from '../wide.js';

const MS = 1_000_000n;
const SECOND = 1_000_000_000n;

const min = (a: bigint, b: bigint): bigint => (a < b ? a : b);
const divideUp = (a: bigint, b: bigint): bigint => (a + b - 1n) / b;

/** A nanosecond pays off `limit` ticks, and a token is worth `token` of them. */
interface Rate {
  readonly limit: bigint;
  readonly token: bigint;
}

interface Bucket extends Rate {
  readonly debt: bigint;
}

export function weighAnyBucket(rule: Weighing, now: Instant): void {
  if (rule.limit.isZero) {
    rule.remaining.clear();
    rule.resetMs = rule.state.end.msFrom(now);
    if (rule.charges) rule.retryMs = Infinity;
    return;
  }
  const rate = rateOf(rule);
  let bucket = bucketOf(rule, now);
  if (rule.adjusts && rate.limit * bucket.token > bucket.limit * rate.token) {
    bucket = convert(bucket, rate);
    store(rule, bucket, true, now);
    rule.state.end.saturate();
    rule.adjusted = true;
  }
  report(rule, bucket, now);
  if (!rule.charges) return;
  if (rule.burst.isBelow(rule.cost)) {
    rule.retryMs = Infinity;
    return;
  }
  const { debt } = convert(bucket, rate);
  const boundNow = (rule.burst.big - rule.cost.big) * rate.token;
  const bound = boundNow + BigInt(rule.maxDelayMs) * MS * rate.limit;
  if (debt > bound) rule.retryMs = msToPay(bucket.debt - (bound * bucket.token) / rate.token, bucket);
  else if (debt > boundNow) rule.delayMs = msToPay(debt - boundNow, rate);
}

export function applyAnyBucket(rule: Weighing, now: Instant): Applied {
  if (rule.limit.isZero && !(rule.live && rule.state.hasRule)) return Applied.Unchanged;
  const takesRate = rule.charges && !rule.limit.isZero;
  const before = takesRate ? convert(bucketOf(rule, now), rateOf(rule)) : bucketOf(rule, now);
  const cost = rule.cost.big * before.token;
  const after = { ...before, debt: before.debt + (rule.charges ? cost : -min(cost, before.debt)) };
  const mayOverdraw = rule.charges && (rule.forced || rule.delayMs > 0);
  if (mayOverdraw && divideUp(after.debt, after.token) > Number.MAX_SAFE_INTEGER) return Applied.OutOfRange;
  store(rule, after, takesRate, now);
  if (rule.state.end.pastLast) return Applied.OutOfRange;
  report(rule, after, now);
  return Applied.Changed;
}

function rateOf({ limit, windowMs }: { limit: Wide; windowMs: Wide }): Rate {
  return { limit: limit.big, token: BigInt(Math.min(windowMs.value, MAX_WINDOW_MS)) * MS };
}

/** A record that has no rate of its own is read at the rule's. */
function bucketOf(rule: Weighing, now: Instant): Bucket {
  const { state } = rule;
  const { limit, token } = rateOf(rule.live && state.hasRule ? state : rule);
  const debt = (nanosOf(state.end) - nanosOf(now)) * limit - min(state.amount.big, limit - 1n);
  return { limit, token, debt };
}

/** The same tokens are owed at the other rate, rounded up to a tick. */
function convert(bucket: Bucket, { limit, token }: Rate): Bucket {
  return { limit, token, debt: divideUp(bucket.debt * token, bucket.token) };
}

function msToPay(ticks: bigint, { limit }: Rate): number {
  return Number(divideUp(ticks, limit * MS));
}

function store(rule: Weighing, { limit, debt }: Bucket, takesRate: boolean, now: Instant): void {
  const { state } = rule;
  const span = divideUp(debt, limit);
  const end = nanosOf(now) + span;
  state.amount.big = span * limit - debt;
  state.end.set(Number(end / SECOND), Number(end % SECOND));
  if (!takesRate) return;
  state.limit.copy(rule.limit);
  state.windowMs.copy(rule.windowMs);
}

function report(rule: Weighing, { debt, token }: Bucket, now: Instant): void {
  const burst = rule.limit.isZero ? 0n : rule.burst.big;
  rule.remaining.big = burst - min(divideUp(debt, token), burst);
  rule.resetMs = rule.state.end.msFrom(now);
}
