import { ThrottrClient } from './client.js';
import { resolveSettings } from './settings.js';
import type { Client, ClientOptions } from './types.js';

export type { Duration } from '../base/duration.js';
export type { Algorithm } from '../rules/algorithms.js';
export type { CalendarUnit } from '../rules/calendar.js';
export type {
  CalendarLimitOptions,
  CalendarRule,
  DecisionOptions,
  LimitOptions,
  Rule,
} from '../rules/rule.js';
export type * from './types.js';
export { ThrottrError } from '../base/errors.js';

/** Makes a client, which connects at its first call. Throws a `ThrottrError` if an option is wrong. */
export function createClient(options?: string | ClientOptions): Client {
  return new ThrottrClient(resolveSettings(options));
}
