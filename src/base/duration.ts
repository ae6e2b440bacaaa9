/** Milliseconds, or text with units, such as `'250ms'`, `'1.5h'`, `'1h30m'`, `'2 hours'`, `'1w'` or `'PT1M'`. */
export type Duration = number | string;

const MS_PER_UNIT: Readonly<Record<string, number>> = {
  d: 86_400_000,
  h: 3_600_000,
  m: 60_000,
  s: 1000,
  ms: 1,
};
const WEEK_MS = 7 * MS_PER_UNIT.d;

/** Each unit's spellings, from the largest unit down, which is also their order in a duration. */
const UNITS: readonly (readonly [string, number])[] = [
  ['w|wks?|weeks?', WEEK_MS],
  ['d|days?', MS_PER_UNIT.d],
  ['h|hrs?|hours?', MS_PER_UNIT.h],
  ['m|mins?|minutes?', MS_PER_UNIT.m],
  ['s|secs?|seconds?', MS_PER_UNIT.s],
  ['ms|msecs?|millis|milliseconds?', 1],
];
const NUMBER = String.raw`(\d{1,16}(?:\.\d{1,9})?)`;
const TYPED = new RegExp(
  `^(?=\\d)${UNITS.map(([names]) => `(?:${NUMBER} ?(?:${names})(?: (?=\\d))?)?`).join('')}$`,
  'i',
);
const ISO_8601 = new RegExp(
  `^P(?=.)(?:${NUMBER}W)?(?:${NUMBER}D)?(?:T(?=.)(?:${NUMBER}H)?(?:${NUMBER}M)?(?:${NUMBER}S)?)?$`,
  'i',
);
/** A capital M is a month to some people and a minute to others, and months and years have no one length. */
const OF_THE_CALENDAR = /^(?![Pp]\w*[Tt]).*\d ?(M(?![A-Za-z])|[Mm][Oo]|[Yy])|^[Pp][^Tt]*[MmYy]/;
const MAX_TEXT_LENGTH = 128;

/** A duration in milliseconds, which may be zero or fractional; undefined if `value` is not a duration. */
export function parseDuration(value: unknown): number | undefined {
  const ms = typeof value === 'string' ? parseText(value) : value;
  return typeof ms === 'number' && ms >= 0 && ms <= Number.MAX_SAFE_INTEGER ? ms : undefined;
}

/** A sentence to add to an error about a duration, with a space before it, or nothing. */
export function durationHint(value: unknown): string {
  return typeof value === 'string' && OF_THE_CALENDAR.test(value.slice(0, MAX_TEXT_LENGTH))
    ? ' Write 1m for a minute. Months and years differ in length, so a rule takes them as calendar instead of window.'
    : '';
}

function parseText(text: string): number | undefined {
  if (text.length > MAX_TEXT_LENGTH || OF_THE_CALENDAR.test(text)) return undefined;
  const counts = (TYPED.exec(text) ?? ISO_8601.exec(text))?.slice(1);
  return counts?.reduce((ms, count = '0', unit) => {
    const [whole, fraction = ''] = count.split('.');
    // Scaled as integers, because 1.1 * 3_600_000 is not a whole number in floating point.
    return ms + (Number(whole + fraction) * UNITS[unit][1]) / 10 ** fraction.length;
  }, 0);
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
