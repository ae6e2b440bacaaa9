import type { EnvoyUnit } from '../policy/envoy-definition.js';
import { type Calendar, calendarOf } from '../rules/calendar.js';
import { Unit } from './messages.js';

/** Windows of one length, counted from the Unix epoch. */
export interface Window {
  readonly name: EnvoyUnit;
  readonly unit: Unit;
  readonly ms: number;
  /** Where a calendar has the same boundaries, it lets a store in Redis take them from its own clock. */
  readonly calendar: Calendar | undefined;
}

const DAY = 86_400_000;

export const WINDOWS: readonly Window[] = [
  { name: 'second', unit: Unit.Second, ms: 1000, calendar: undefined },
  { name: 'minute', unit: Unit.Minute, ms: 60_000, calendar: calendarOf('minute') },
  { name: 'hour', unit: Unit.Hour, ms: 3_600_000, calendar: calendarOf('hour') },
  { name: 'day', unit: Unit.Day, ms: DAY, calendar: calendarOf('day') },
  { name: 'week', unit: Unit.Week, ms: 7 * DAY, calendar: undefined },
  { name: 'month', unit: Unit.Month, ms: 30 * DAY, calendar: undefined },
  { name: 'year', unit: Unit.Year, ms: 365 * DAY, calendar: undefined },
];
