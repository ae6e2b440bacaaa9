import { durationHint, formatDuration, parseDuration } from '../base/duration.js';
import { checkFields, invalid } from '../rules/checks.js';
import type { Input } from './input.js';
import type { Output } from './output.js';
import type { TimeLeft, TtlUnit } from './types.js';

/** A unit's number on the wire is its index plus one. */
const UNITS: readonly TtlUnit[] = ['ns', 'us', 'ms', 's', 'm', 'h'];
const NANOS: Readonly<Record<TtlUnit, bigint>> = {
  ns: 1n,
  us: 1000n,
  ms: 1_000_000n,
  s: 1_000_000_000n,
  m: 60_000_000_000n,
  h: 3_600_000_000_000n,
};
/** The time left reads back rounded down to the unit, so minutes and hours come after seconds. */
const PREFERRED: readonly TtlUnit[] = ['s', 'ms', 'm', 'h', 'us', 'ns'];

/** Nanoseconds, or an amount of a unit that the caller chose. */
export type CheckedTtl = bigint | { readonly amount: number | bigint; readonly unit: TtlUnit };

export function checkAmount(value: unknown, field: string): number | bigint {
  if (typeof value === 'bigint' && value >= 0n) return value;
  if (typeof value === 'number' && Number.isSafeInteger(value) && value >= 0) return value;
  throw invalid(`${field} must be a whole number from 0 up, given as a bigint if it is 2^53 or more.`);
}

export function checkTtl(ttl: unknown): CheckedTtl {
  if (typeof ttl === 'object' && ttl !== null) {
    const fields = checkFields(ttl, ['amount', 'unit'], 'ttl.');
    const unit = UNITS.find((name) => name === fields.unit);
    if (!unit) throw invalid(`ttl.unit must be one of ${UNITS.join(', ')}.`);
    return { amount: checkAmount(fields.amount, 'ttl.amount'), unit };
  }
  const ms = parseDuration(ttl);
  if (ms === undefined)
    throw invalid(`ttl must be a duration, such as 30s or 1m, or { amount, unit }.${durationHint(ttl)}`);
  if (Number.isInteger(ms)) return BigInt(ms) * NANOS.ms;
  const decimal = ms.toFixed(6);
  if (Number(decimal) !== ms) throw invalid('ttl must be a whole number of nanoseconds; round it.');
  return BigInt(decimal.replace('.', ''));
}

export function writeTtl(out: Output, ttl: CheckedTtl): Output {
  if (typeof ttl !== 'bigint') return out.byte(UNITS.indexOf(ttl.unit) + 1).number(ttl.amount, 'ttl.amount');
  const unit = PREFERRED.find((name) => ttl % NANOS[name] === 0n && ttl / NANOS[name] <= out.maxValue);
  if (!unit) throw out.outOfRange(`A ttl of ${formatDuration(Number(ttl) / 1e6)} fits no unit exactly`);
  return out.byte(UNITS.indexOf(unit) + 1).number(ttl / NANOS[unit], 'ttl');
}

export function readUnit(input: Input): TtlUnit {
  const number = input.byte();
  if (number < 1 || number > UNITS.length) throw new Error(`TTL unit ${number}`);
  return UNITS[number - 1];
}

export function readTtl(input: Input): TimeLeft {
  const unit = readUnit(input);
  const amount = input.number();
  const nanos = amount * NANOS[unit];
  return { ttl: { amount, unit }, ttlMs: Number(nanos / NANOS.ms) + Number(nanos % NANOS.ms) / 1e6 };
}
