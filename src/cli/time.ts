const UNITS = [
  ['d', 86_400, Infinity],
  ['h', 3600, 24],
  ['m', 60, 60],
  ['s', 1, 60],
] as const;

/** Writes a span like `250ms`, `4.2s` or `1h 5m 3s`. It rounds up, so that waiting this long is enough. */
export function spanText(ms: number): string {
  if (ms <= 999) return `${Math.ceil(ms)}ms`;
  if (ms <= 59_900) return `${Math.ceil(ms / 100) / 10}s`;
  const seconds = Math.ceil(ms / 1000);
  let text = '';
  for (const [unit, size, wrap] of UNITS) {
    const count = Math.floor(seconds / size) % wrap;
    if (count > 0) text += ` ${count}${unit}`;
  }
  return text.slice(1);
}

/** Unix nanoseconds as ISO 8601, to the second. */
export function instantText(unixNs: bigint): string {
  return new Date(Number(unixNs / 1_000_000n)).toISOString().replace(/\.\d+/, '');
}
