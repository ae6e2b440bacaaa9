// A sliding window counts in slices, each open for a sixteenth of the window. A slice is spent until all of it has
// left the window, so no span of that length holds more than the limit.
import type { Instant } from '../../../base/clock.js';
import { Deadline } from '../../js/deadline.js';
import type { Entries } from '../entries.js';
import { settleList, shortenWindow, weighList } from '../list.js';
import { Applied, type Weighing } from '../weighing.js';

const SLICES_PER_WINDOW = 16;
export const MAX_SLICES: number = SLICES_PER_WINDOW + 1;

const deadline = new Deadline();

export function weighSlidingWindow(rule: Weighing, now: Instant): void {
  const latest = shortenWindow(rule, now);
  if (latest) {
    const { entries } = rule.state;
    const first = entries.firstFrom(latest);
    while (entries.count > first + 1) entries.mergeWithNext(first);
    if (first < entries.count) entries.setDeadline(first, latest);
  }
  weighList(rule, now);
}

export function applySlidingWindow(rule: Weighing, now: Instant): Applied {
  const { entries } = rule.state;
  const cost = rule.cost.value;
  if (!rule.charges) takeFromNewest(entries, cost);
  else if (entries.total + cost > Number.MAX_SAFE_INTEGER) return Applied.OutOfRange;
  else addToNewest(rule, now);
  return settleList(rule, now);
}

function addToNewest(rule: Weighing, now: Instant): void {
  const { entries } = rule.state;
  const windowMs = rule.windowMs.value;
  if (entries.firstFrom(deadline.setAfter(now, windowMs)) < entries.count) {
    return entries.addTo(entries.count - 1, rule.cost.value);
  }
  // The slice is added in two parts, since its nanoseconds may be more than a double holds.
  const sliceMs = Math.floor(windowMs / SLICES_PER_WINDOW);
  deadline.setAfter(deadline, sliceMs).addNanos((windowMs / SLICES_PER_WINDOW - sliceMs) * 1e6);
  entries.insert(deadline, rule.cost.value, rule.lease);
  if (entries.count > MAX_SLICES) entries.mergeWithNext(0);
}

function takeFromNewest(entries: Entries, amount: number): void {
  let left = amount;
  while (entries.count > 0 && entries.amountAt(entries.count - 1) <= left)
    left -= entries.remove(entries.count - 1);
  if (entries.count > 0) entries.addTo(entries.count - 1, -left);
}
