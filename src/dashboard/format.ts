const WHOLE = new Intl.NumberFormat('en', { maximumFractionDigits: 0 });
const SHORT = new Intl.NumberFormat('en', { notation: 'compact', maximumSignificantDigits: 3 });
const SHARE = new Intl.NumberFormat('en', { style: 'percent', maximumFractionDigits: 1 });
const SIZES = ['B', 'KiB', 'MiB', 'GiB', 'TiB'];
const SPANS = [
  ['d', 86_400],
  ['h', 3600],
  ['m', 60],
  ['s', 1],
] as const;

export const whole = (count: number | bigint): string => WHOLE.format(count);
export const short = (count: number): string => SHORT.format(count);
export const percent = (share: number): string => SHARE.format(share);

/** Writes a count exactly while that fits a column. */
export const amount = (count: number): string => (count < 1e7 ? whole(count) : short(count));
export const counted = (count: number, noun: string): string =>
  `${count < 1e4 ? whole(count) : short(count)} ${noun}${count === 1 ? '' : 's'}`;

export function size(bytes: number): string {
  let unit = 0;
  for (; bytes >= 1024 && unit < SIZES.length - 1; unit++) bytes /= 1024;
  return `${Number(bytes.toFixed(bytes < 100 ? 1 : 0))} ${SIZES[unit]}`;
}

/** Writes a span in its two largest units, such as `3h 20m`. */
export function span(ms: number): string {
  const seconds = Math.floor(ms / 1000);
  const at = SPANS.findIndex(([, length]) => seconds >= length);
  if (at < 0) return '<1s';
  const [unit, length] = SPANS[at];
  const first = `${whole(Math.floor(seconds / length))}${unit}`;
  if (unit === 's') return first;
  const [nextUnit, nextLength] = SPANS[at + 1];
  return `${first} ${Math.floor((seconds % length) / nextLength)}${nextUnit}`;
}

export function timeOfDay(unixMs: number): string {
  return new Date(unixMs).toLocaleTimeString('en-GB');
}

export function moment(unixMs: number): string {
  const date = new Date(unixMs);
  if (date.toDateString() === new Date().toDateString()) return timeOfDay(unixMs);
  return date.toLocaleDateString('en-GB', { dateStyle: 'medium' });
}
