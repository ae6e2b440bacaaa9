// What the algorithms that keep a list of entries have in common: whatever has not lapsed is spent.
import type { Instant } from '../../base/clock.js';
import { Deadline } from '../js/deadline.js';
import { Applied, type Weighing } from './weighing.js';

const time = new Deadline();

/** Lets the state take a shorter window. Returns the new latest deadline, to which the caller cuts the entries. */
export function shortenWindow(rule: Weighing, now: Instant): Instant | undefined {
  if (!rule.adjusts || !rule.windowMs.isBelow(rule.state.windowMs)) return undefined;
  rule.state.windowMs.copy(rule.windowMs);
  rule.adjusted = true;
  return time.setAfter(now, rule.windowMs.value);
}

export function weighList(rule: Weighing, now: Instant): void {
  report(rule, now);
  if (!rule.charges || !rule.remaining.isBelow(rule.cost)) return;
  const { entries } = rule.state;
  if (rule.limit.isBelow(rule.cost)) {
    rule.retryMs = Infinity;
  } else {
    const index = entries.indexThatFrees(entries.total - (rule.limit.value - rule.cost.value));
    rule.retryMs = entries.readDeadline(index, time).msFrom(now);
  }
}

/** Ends a charge or a refund that has changed the entries. */
export function settleList(rule: Weighing, now: Instant): Applied {
  const { state } = rule;
  if (rule.charges) state.windowMs.copy(rule.windowMs);
  report(rule, now);
  return state.end.pastLast ? Applied.OutOfRange : Applied.Changed;
}

function report(rule: Weighing, now: Instant): void {
  const { state } = rule;
  state.followEntries(now);
  rule.remaining.setExcess(rule.limit, state.amount);
  rule.resetMs = state.end.msFrom(now);
}
