/** Milliseconds, or text with a unit, such as `'250ms'`, `'30s'`, `'1m'`, `'1.5h'` or `'7d'`. */
export type Duration = number | string;

const MS_PER_UNIT: Readonly<Record<string, number>> = {
  d: 86_400_000,
  h: 3_600_000,
  m: 60_000,
  s: 1000,
  ms: 1,
};
const DURATION = /^(\d{1,16})(?:\.(\d{1,9}))?(ms|s|m|h|d)$/;

/** A duration in milliseconds, which may be zero or fractional; undefined if `value` is not a duration. */
export function parseDuration(value: unknown): number | undefined {
  const ms = typeof value === 'string' ? parseText(value) : value;
  return typeof ms === 'number' && ms >= 0 && ms <= Number.MAX_SAFE_INTEGER ? ms : undefined;
}

function parseText(text: string): number | undefined {
  const match = DURATION.exec(text);
  if (!match) return undefined;
  const [, whole, fraction = '', unit] = match;
  // Scaled as integers, because 1.1 * 3_600_000 is not a whole number in floating point.
  return (Number(whole + fraction) * MS_PER_UNIT[unit]) / 10 ** fraction.length;
}

/** Text that `parseDuration` reads back: the largest unit that divides `ms`, or else decimal seconds. */
export function formatDuration(ms: number): string {
  if (ms < 1000 || !Number.isInteger(ms)) return `${Number(ms.toFixed(6))}ms`;
  for (const [unit, size] of Object.entries(MS_PER_UNIT)) {
    if (size > 1 && ms % size === 0) return `${ms / size}${unit}`;
  }
  const fraction = String(ms % 1000).padStart(3, '0');
  return `${(ms - (ms % 1000)) / 1000}.${fraction.replace(/0+$/, '')}s`;
}
