// A fixed window is an ordinary counter: its amount is what remains of its state's limit, and its end is the
// window's end. What was spent follows from those, and stays spent under any other limit.
import type { Instant } from '../../../base/clock.js';
import { Deadline } from '../../js/deadline.js';
import { Applied, type Weighing } from '../weighing.js';
import { Wide } from '../wide.js';

const spent = new Wide();
const shortenedEnd = new Deadline();

export function weighFixedWindow(rule: Weighing, now: Instant): void {
  if (rule.adjusts) adjust(rule, now);
  findSpent(rule);
  report(rule, now);
  if (rule.charges && rule.remaining.isBelow(rule.cost)) {
    rule.retryMs = rule.limit.isBelow(rule.cost) ? Infinity : rule.resetMs;
  }
}

export function applyFixedWindow(rule: Weighing, now: Instant): Applied {
  const { state } = rule;
  findSpent(rule);
  if (rule.charges) {
    spent.add(rule.cost);
    state.limit.copy(rule.limit);
    if (!rule.live || !state.hasRule) state.windowMs.copy(rule.windowMs);
    if (!rule.live) state.end.setAfter(now, rule.windowMs.value).saturate();
  } else {
    if (!state.hasRule && rule.limit.isZero) return Applied.Unchanged;
    spent.setExcess(spent, rule.cost);
  }
  const { limit } = state.hasRule ? state : rule;
  state.amount.setExcess(limit, spent);
  state.overdraft.setExcess(spent, limit);
  if (rule.charges && state.overdraft.value > Number.MAX_SAFE_INTEGER) return Applied.OutOfRange;
  report(rule, now);
  return Applied.Changed;
}

function adjust(rule: Weighing, now: Instant): void {
  const { state } = rule;
  if (!state.hasRule) {
    state.limit.copy(rule.limit);
    if (rule.limit.isBelow(state.amount)) state.amount.copy(rule.limit);
  } else if (rule.windowMs.isBelow(state.windowMs)) {
    shortenedEnd.setAfter(now, rule.windowMs.value);
    if (state.end.isAfter(shortenedEnd)) state.end.set(shortenedEnd.seconds, shortenedEnd.nanos);
  } else {
    return;
  }
  state.windowMs.copy(rule.windowMs);
  rule.adjusted = true;
}

function findSpent({ state, live, limit }: Weighing): void {
  if (!live) return void spent.clear();
  spent.setExcess(state.hasRule ? state.limit : limit, state.amount);
  if (state.amount.isZero) spent.add(state.overdraft);
}

function report(rule: Weighing, now: Instant): void {
  rule.remaining.setExcess(rule.limit, spent);
  rule.resetMs = spent.isZero ? 0 : rule.state.end.msFrom(now);
}
