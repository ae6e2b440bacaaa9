import { type Duration, durationHint, parseDuration } from '../base/duration.js';
import { type Algorithm, ALGORITHM_NAMES, type AlgorithmRow, ALGORITHMS, nameIn } from './algorithms.js';
import { MAX_RULES, MAX_WINDOW_MS } from './bounds.js';
import { type Calendar, CALENDAR_UNITS, calendarOf, type CalendarUnit } from './calendar.js';
import { checkFields, checkKey, invalid } from './checks.js';

export interface LimitOptions {
  /** How much may be spent in each window, or held at once. 0 denies every charge. */
  limit: number;
  /** A whole number of milliseconds. For `'concurrency'` it is the time after which a hold lapses. */
  window: Duration;
  /** `'fixed-window'` unless given. */
  algorithm?: Algorithm;
  /** How much a token bucket holds; `limit` unless given. */
  burst?: number;
  /** 1 unless given. Zero only looks, and a negative cost gives back. */
  cost?: number;
  /** Once the rule denies a charge, it denies all charges for at least this long. */
  block?: Duration;
  /** A token bucket allows a call whose turn comes within this time, and gives the wait as `delayMs`. */
  maxDelay?: Duration;
}

/** A fixed window that ends when the calendar's minute, hour, day, week, month or year does. */
export interface CalendarLimitOptions extends Pick<LimitOptions, 'limit' | 'cost' | 'block'> {
  calendar: CalendarUnit;
  /** An IANA name, such as `'Europe/Berlin'`; `'UTC'` unless given. */
  timeZone?: string;
  algorithm?: 'fixed-window';
  window?: undefined;
}

export interface Rule extends LimitOptions {
  key: string | Uint8Array;
}

export interface CalendarRule extends CalendarLimitOptions {
  key: string | Uint8Array;
}

export interface DecisionOptions {
  /** Charges every rule whether or not the cost fits. `allowed` says whether it did. */
  force?: boolean;
}

/** What few rules have. A duration of 0 is none. */
export interface Terms {
  readonly blockMs: number;
  readonly maxDelayMs: number;
  readonly calendar: Calendar | undefined;
}

/** Every number is a safe integer. */
export interface RuleNumbers {
  readonly limit: number;
  /** It is 0 with a calendar. */
  readonly windowMs: number;
  /** 0 stands for `limit`. */
  readonly burst: number;
  readonly cost: number;
}

/** A rule with its defaults filled in. */
export interface CheckedRule extends RuleNumbers {
  readonly key: string | Uint8Array;
  readonly algorithm: Algorithm;
  readonly terms: Terms | undefined;
}

export interface CheckedDecision {
  readonly rules: readonly CheckedRule[];
  readonly force: boolean;
}

const OPTION_FIELDS = [
  'limit',
  'window',
  'algorithm',
  'burst',
  'cost',
  'calendar',
  'timeZone',
  'block',
  'maxDelay',
];
export const RULE_FIELDS: readonly string[] = ['key', ...OPTION_FIELDS];
const LONE_OPTION_FIELDS: readonly string[] = [...OPTION_FIELDS, 'force'];
export const LONE_RULE_FIELDS: readonly string[] = [...RULE_FIELDS, 'force'];

/** Checks one rule from an unknown source. `path` goes before the names of fields in errors. */
export function checkRule(input: unknown, path = '', force = false): CheckedRule {
  const fields = checkFields(input, RULE_FIELDS, path);
  return checkValues(fields.key, fields, path, force);
}

/** Checks a decision of one rule, which has `force` among its fields. */
export function checkLoneRule(input: unknown): CheckedDecision {
  const { key, ...options } = checkFields(input, LONE_RULE_FIELDS, '');
  return checkRuleFor(key, options);
}

/** As `checkLoneRule`, for a key that is given apart from the rest. */
export function checkRuleFor(key: unknown, options: unknown): CheckedDecision {
  const fields = checkFields(options, LONE_OPTION_FIELDS, '');
  const force = checkForce(fields.force);
  return { rules: [checkValues(key, fields, '', force)], force };
}

export function checkRules(input: unknown, options: unknown = {}): CheckedDecision {
  if (!Array.isArray(input) || input.length < 1 || input.length > MAX_RULES) {
    throw invalid(`rules must be an array of 1 to ${MAX_RULES} rules.`);
  }
  const force = checkForce(checkFields(options, ['force'], '').force);
  return { rules: Array.from(input, (rule, index) => checkRule(rule, `rules[${index}].`, force)), force };
}

/** Says what does not go together in a rule whose fields are each sound. The sentence begins with the field. */
export function misfitIn(
  algorithm: AlgorithmRow,
  rule: RuleNumbers,
  terms: Terms | undefined,
  force: boolean,
): string | undefined {
  const { ownFields, leases, maxLimit = Infinity } = algorithm;
  if (rule.burst > 0 && !ownFields.includes('burst')) return onlyWith('burst');
  if (terms !== undefined && terms.maxDelayMs > 0 && !ownFields.includes('maxDelay'))
    return onlyWith('maxDelay');
  if (terms?.calendar !== undefined) {
    if (!ownFields.includes('calendar')) return onlyWith('calendar');
    if (rule.windowMs > 0) return 'calendar takes the place of window; give one of them.';
  }
  if (rule.limit > maxLimit) return `limit may be at most ${maxLimit} with this algorithm.`;
  if (leases && rule.cost < 0) return 'cost cannot be negative with concurrency; release the lease instead.';
  return leases && force ? 'force does not apply to concurrency.' : undefined;
}

function onlyWith(field: AlgorithmRow['ownFields'][number]): string {
  const names = ALGORITHM_NAMES.filter((name) => ALGORITHMS[name].ownFields.includes(field));
  return `${field} applies only with the algorithm ${names.join(' or ')}.`;
}

function checkValues(
  key: unknown,
  fields: Record<string, unknown>,
  path: string,
  force: boolean,
): CheckedRule {
  const { limit, window, burst, cost = 1, calendar } = fields;
  const algorithm =
    fields.algorithm === undefined
      ? 'fixed-window'
      : checkName(ALGORITHM_NAMES, fields.algorithm, path, 'algorithm');
  const rule = {
    key: checkKey(key, path ? `${path}key` : 'key'),
    algorithm,
    limit: checkInteger(limit, 0, path, 'limit'),
    windowMs: window === undefined && calendar !== undefined ? 0 : checkDuration(window, path, 'window'),
    burst: burst === undefined ? 0 : checkInteger(burst, 1, path, 'burst'),
    cost: checkInteger(cost, Number.MIN_SAFE_INTEGER, path, 'cost'),
    terms: checkTerms(fields, path),
  };
  const misfit = misfitIn(ALGORITHMS[algorithm], rule, rule.terms, force);
  if (misfit !== undefined) throw invalid(misfit.startsWith('force') ? misfit : path + misfit);
  return rule;
}

function checkTerms(
  { calendar, timeZone, block, maxDelay }: Record<string, unknown>,
  path: string,
): Terms | undefined {
  if (calendar === undefined && timeZone !== undefined)
    throw invalid(`${path}timeZone applies only with calendar.`);
  if (calendar === undefined && block === undefined && maxDelay === undefined) return undefined;
  return {
    blockMs: block === undefined ? 0 : checkWait(block, path, 'block'),
    maxDelayMs: maxDelay === undefined ? 0 : checkWait(maxDelay, path, 'maxDelay'),
    calendar: calendar === undefined ? undefined : checkCalendar(calendar, timeZone, path),
  };
}

function checkCalendar(unit: unknown, timeZone: unknown = 'UTC', path: string): Calendar {
  const name = checkName(CALENDAR_UNITS, unit, path, 'calendar');
  const calendar = typeof timeZone === 'string' ? calendarOf(name, timeZone) : undefined;
  if (calendar === undefined)
    throw invalid(`${path}timeZone must be an IANA name, such as Europe/Berlin or UTC.`);
  return calendar;
}

function checkName<Name extends string>(
  names: readonly Name[],
  typed: unknown,
  path: string,
  field: string,
): Name {
  const name = nameIn(names, typed);
  if (name === undefined)
    throw invalid(`${path}${field} must be ${names.slice(0, -1).join(', ')} or ${names.at(-1)}.`);
  return name;
}

export function checkForce(force: unknown = false): boolean {
  if (typeof force !== 'boolean') throw invalid('force must be true or false.');
  return force;
}

export function checkInteger(value: unknown, min: number, path: string, field: string): number {
  if (typeof value === 'number' && Number.isSafeInteger(value) && value >= min) return value;
  throw invalid(`${path}${field} must be a whole number from ${min} to ${Number.MAX_SAFE_INTEGER}.`);
}

function checkWait(value: unknown, path: string, field: string): number {
  const ms = checkDuration(value, path, field);
  if (ms > MAX_WINDOW_MS) throw invalid(`${path}${field} may be at most 285 years.`);
  return ms;
}

/** A duration in milliseconds, or `undefined` if it is not one that a rule may have. */
export function parseWindow(window: unknown): number | undefined {
  const ms = parseDuration(window);
  return ms !== undefined && ms >= 1 && Number.isInteger(ms) ? ms : undefined;
}

// Callers repeat a few durations, and parsing one costs more than the rest of a rule.
const parsedDurations = new Map<unknown, number>();

function checkDuration(value: unknown, path: string, field: string): number {
  const known = parsedDurations.get(value);
  if (known !== undefined) return known;
  const ms = parseWindow(value);
  if (ms === undefined) {
    throw invalid(
      `${path}${field} must be a duration of whole milliseconds above zero, such as 30s or 1m.${durationHint(value)}`,
    );
  }
  if (parsedDurations.size >= 64) parsedDurations.clear();
  parsedDurations.set(value, ms);
  return ms;
}
