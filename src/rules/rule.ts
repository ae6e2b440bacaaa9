import { parseDuration, type Duration } from '../base/duration.js';
import { ThrottrError } from '../base/errors.js';
import { type Algorithm, ALGORITHM_NAMES, ALGORITHMS, isAlgorithm } from './algorithms.js';
import { MAX_KEY_BYTES, MAX_RULES } from './bounds.js';

export interface LimitOptions {
  /** How much may be spent in each window. */
  limit: number;
  /** A whole number of milliseconds. */
  window: Duration;
  /** `'fixed-window'` unless given. */
  algorithm?: Algorithm;
  /** How much a token bucket holds; `limit` unless given. */
  burst?: number;
  /** 1 unless given. Zero only looks, and a negative cost gives back. */
  cost?: number;
}

export interface Rule extends LimitOptions {
  key: string | Uint8Array;
}

/** A rule with its defaults filled in. Every number is a safe integer. */
export interface CheckedRule {
  readonly key: string | Uint8Array;
  readonly algorithm: Algorithm;
  readonly limit: number;
  readonly windowMs: number;
  /** 0 stands for `limit`. */
  readonly burst: number;
  readonly cost: number;
}

const OPTION_FIELDS: readonly string[] = ['limit', 'window', 'algorithm', 'burst', 'cost'];
export const RULE_FIELDS: readonly string[] = ['key', ...OPTION_FIELDS];

/** Checks one rule from an unknown source. `path` goes before the names of fields in errors. */
export function checkRule(input: unknown, path = ''): CheckedRule {
  const fields = checkFields(input, RULE_FIELDS, path);
  return checkValues(fields.key, fields, path);
}

/** As `checkRule`, for a key that is given apart from the rest. */
export function checkRuleFor(key: unknown, options: unknown): CheckedRule {
  return checkValues(key, checkFields(options, OPTION_FIELDS, ''), '');
}

/** Checks the rules of one decision. */
export function checkRules(input: unknown): CheckedRule[] {
  if (!Array.isArray(input) || input.length < 1 || input.length > MAX_RULES) {
    throw invalid(`rules must be an array of 1 to ${MAX_RULES} rules.`);
  }
  return Array.from(input, (rule, index) => checkRule(rule, `rules[${index}].`));
}

/** Checks a key or a channel's name. Text counts as UTF-8. */
export function checkKey(key: unknown, field: string): string | Uint8Array {
  if (typeof key !== 'string' && !isUint8Array(key)) {
    throw invalid(`${field} must be a string or a Uint8Array.`);
  }
  // A UTF-16 unit takes at most three bytes, so most keys need no measuring.
  if (key.length * 3 > MAX_KEY_BYTES && Buffer.byteLength(key) > MAX_KEY_BYTES) {
    throw new ThrottrError(
      'ERR_KEY_TOO_LONG',
      `${field} is ${Buffer.byteLength(key)} bytes long and the most is ${MAX_KEY_BYTES}; shorten it or hash it.`,
    );
  }
  return key;
}

/** Checks that `input` is an object with no fields but the `known` ones. */
export function checkFields(input: unknown, known: readonly string[], path: string): Record<string, unknown> {
  if (typeof input !== 'object' || input === null || Array.isArray(input)) {
    const subject = path ? `${path.slice(0, -1)} must be` : 'Expected';
    throw invalid(`${subject} an object; its fields are ${known.join(', ')}.`);
  }
  for (const field in input) {
    if (known.includes(field)) continue;
    throw invalid(
      `Unknown field ${JSON.stringify(path + field.slice(0, 40))}; the fields are ${known.join(', ')}.`,
    );
  }
  return input as Record<string, unknown>;
}

export function invalid(message: string): ThrottrError {
  return new ThrottrError('ERR_INVALID_ARGUMENT', message);
}

function checkValues(key: unknown, fields: Record<string, unknown>, path: string): CheckedRule {
  const { limit, window, algorithm = 'fixed-window', burst, cost = 1 } = fields;
  if (!isAlgorithm(algorithm)) throw invalid(`${path}algorithm must be ${ALGORITHM_NAMES.join(' or ')}.`);
  if (burst !== undefined && !ALGORITHMS[algorithm].hasBurst) {
    throw invalid(`${path}burst applies only with the algorithm token-bucket.`);
  }
  return {
    key: checkKey(key, path ? `${path}key` : 'key'),
    algorithm,
    limit: checkInteger(limit, 1, path, 'limit'),
    windowMs: checkWindow(window, path),
    burst: burst === undefined ? 0 : checkInteger(burst, 1, path, 'burst'),
    cost: checkInteger(cost, Number.MIN_SAFE_INTEGER, path, 'cost'),
  };
}

function checkInteger(value: unknown, min: number, path: string, field: string): number {
  if (typeof value === 'number' && Number.isSafeInteger(value) && value >= min) return value;
  throw invalid(`${path}${field} must be a whole number from ${min} to ${Number.MAX_SAFE_INTEGER}.`);
}

/** A window in milliseconds, or `undefined` if it is not a duration that a rule may have. */
export function parseWindow(window: unknown): number | undefined {
  const ms = parseDuration(window);
  return ms !== undefined && ms >= 1 && Number.isInteger(ms) ? ms : undefined;
}

// Callers repeat a few windows, and parsing one costs more than the rest of a rule.
const parsedWindows = new Map<unknown, number>();

function checkWindow(window: unknown, path: string): number {
  const known = parsedWindows.get(window);
  if (known !== undefined) return known;
  const ms = parseWindow(window);
  if (ms === undefined) {
    throw invalid(`${path}window must be a duration of whole milliseconds above zero, such as 30s or 1m.`);
  }
  if (parsedWindows.size >= 64) parsedWindows.clear();
  parsedWindows.set(window, ms);
  return ms;
}

/** Unlike `instanceof`, this also knows an array of another realm, such as Jest's sandbox. */
export function isUint8Array(value: unknown): value is Uint8Array {
  return ArrayBuffer.isView(value) && (value as Uint8Array)[Symbol.toStringTag] === 'Uint8Array';
}
