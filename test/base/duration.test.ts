import fc from 'fast-check';
import { expect, it } from 'vitest';
import { formatDuration, parseDuration } from '../../src/base/duration.js';

it.each([
  ['250ms', 250],
  ['30s', 30_000],
  ['1m', 60_000],
  ['1.1h', 3_960_000],
  ['1.14ms', 1.14],
  ['7d', 604_800_000],
  [0, 0],
  [1500, 1500],
])('reads %s as %d ms', (value, ms) => expect(parseDuration(value)).toBe(ms));

it.each(['30', '', 's', '-1s', '1 s', '1M', '1e3s', '1s\n', '999999999999d', -1, NaN, Infinity, null, 5n])(
  'refuses %o',
  (value) => expect(parseDuration(value)).toBeUndefined(),
);

it('writes the largest unit that is exact', () => {
  const texts = [0, 250, 1500, 90_000, 120_000, 86_400_000].map(formatDuration);
  expect(texts).toEqual(['0ms', '250ms', '1.5s', '90s', '2m', '1d']);
});

it('reads back what it writes', () => {
  fc.assert(
    fc.property(fc.integer({ min: 0, max: 2 ** 42 }), (ms) => parseDuration(formatDuration(ms)) === ms),
  );
});
