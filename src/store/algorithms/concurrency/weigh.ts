// Each charge of a concurrency rule is a hold: an entry of its own, which its lease names and which lapses by itself.
import type { Instant } from '../../../base/clock.js';
import { Deadline } from '../../js/deadline.js';
import { settleList, shortenWindow, weighList } from '../list.js';
import type { State } from '../state.js';
import type { Applied, Weighing } from '../weighing.js';
import type { Wide } from '../wide.js';

const deadline = new Deadline();

export function weighConcurrency(rule: Weighing, now: Instant): void {
  const latest = shortenWindow(rule, now);
  if (latest) {
    const { entries } = rule.state;
    for (let index = entries.firstFrom(latest); index < entries.count; index++)
      entries.setDeadline(index, latest);
  }
  weighList(rule, now);
}

/** The cost is a charge that fits, since this algorithm has no refunds and cannot be forced. */
export function applyConcurrency(rule: Weighing, now: Instant): Applied {
  rule.state.entries.insert(deadline.setAfter(now, rule.windowMs.value), rule.cost.value, rule.lease);
  return settleList(rule, now);
}

export function hasHold({ entries }: State, lease: Wide): boolean {
  for (let index = 0; index < entries.count; index++) if (entries.hasLease(index, lease)) return true;
  return false;
}

/** Returns whether the state changed. */
export function releaseHold(state: State, lease: Wide, now: Instant): boolean {
  const { entries } = state;
  const { count } = entries;
  for (let index = count - 1; index >= 0; index--) if (entries.hasLease(index, lease)) entries.remove(index);
  state.followEntries(now);
  return entries.count < count;
}

/** Returns whether the state changed, which it does not for a hold that already lasts that long. */
export function renewHold(state: State, lease: Wide, now: Instant): boolean {
  const { entries } = state;
  const earlier = entries.firstFrom(deadline.setAfter(now, state.windowMs.value).saturate());
  let moved = 0;
  for (let index = 0; index < earlier; index++) {
    if (entries.hasLease(index - moved, lease))
      entries.insert(deadline, entries.remove(index - moved++), lease);
  }
  state.followEntries(now);
  return moved > 0;
}
