import type { Calendar } from '../../rules/calendar.js';
import { Terms, termsAt } from './request.js';

/** Unix milliseconds. The start belongs to the range, and the end does not. */
export interface TimeRange {
  fromMs: number;
  untilMs: number;
}

/**
 * Gives each calendar rule of a request the ends of the period at `unixMs` and of its two neighbours, among which the
 * script chooses by Redis's clock. It narrows `valid` to the time that those periods cover.
 */
export function writeBoundaries(
  request: Buffer,
  calendars: readonly (Calendar | undefined)[],
  unixMs: number,
  valid: TimeRange,
): void {
  calendars.forEach((calendar, rule) => {
    if (calendar === undefined) return;
    const { startMs, endMs } = calendar.periodAt(unixMs);
    const nextEndMs = calendar.periodAt(endMs).endMs;
    let at = termsAt(rule, calendars.length) + Terms.Boundaries;
    for (const boundary of [startMs, endMs, nextEndMs]) at = request.writeDoubleLE(boundary, at);
    valid.fromMs = Math.max(valid.fromMs, calendar.periodAt(startMs - 1).startMs);
    valid.untilMs = Math.min(valid.untilMs, nextEndMs);
  });
}
