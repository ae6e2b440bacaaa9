// A fixed window is an ordinary counter: its amount is what remains, and its deadline is the window's end.
import { min, Nanos, type Weighing, wholeMs } from '../weighing.js';

export function weighFixedWindow(rule: Weighing<number>): boolean {
  const { limit, cost } = rule;
  rule.remaining = rule.span > 0 ? Math.min(rule.amount, limit) : limit;
  rule.amount = rule.remainingAfter = Math.min(rule.remaining - cost, limit);
  rule.span ||= rule.window;
  const endMs = Math.ceil(rule.span / Nanos.PerMs);
  rule.resetMs = rule.remaining === limit ? 0 : endMs;
  rule.resetAfterMs = rule.amount === limit ? 0 : endMs;
  if (rule.amount < 0) rule.retryMs = cost > limit ? -1 : endMs;
  return true;
}

export function weighFixedWindowBig(rule: Weighing<bigint>, maxSpan: bigint): void {
  const { limit, cost } = rule;
  rule.remaining = rule.span > 0n ? min(rule.amount, limit) : limit;
  rule.amount = rule.remainingAfter = min(rule.remaining - cost, limit);
  rule.span ||= min(rule.window, maxSpan);
  const endMs = wholeMs(rule.span);
  rule.resetMs = rule.remaining === limit ? 0n : endMs;
  rule.resetAfterMs = rule.amount === limit ? 0n : endMs;
  if (rule.amount < 0n) rule.retryMs = cost > limit ? -1n : endMs;
}
