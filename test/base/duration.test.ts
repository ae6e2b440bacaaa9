import fc from 'fast-check';
import { expect, it } from 'vitest';
import { durationHint, formatDuration, parseDuration } from '../../src/base/duration.js';

it.each([
  ['250ms', 250],
  ['30s', 30_000],
  ['1m', 60_000],
  ['1.1h', 3_960_000],
  ['1.14ms', 1.14],
  ['7d', 604_800_000],
  ['1h30m', 5_400_000],
  ['1h 30m 15s', 5_415_000],
  ['1w', 604_800_000],
  ['1 minute', 60_000],
  ['10 s', 10_000],
  ['2 Hours', 7_200_000],
  ['PT1M', 60_000],
  ['P1DT0.5S', 86_400_500],
  [0, 0],
  [1500, 1500],
])('reads %s as %d ms', (value, ms) => expect(parseDuration(value)).toBe(ms));

it.each([
  '30',
  '',
  's',
  '-1s',
  '1  s',
  '1s1m',
  '1m1m',
  '1h ',
  'P',
  'PT',
  '1M',
  '1e3s',
  '1s\n',
  '999999999999d',
  -1,
  NaN,
  Infinity,
  null,
  5n,
])('refuses %o', (value) => expect(parseDuration(value)).toBeUndefined());

it('writes the largest unit that is exact', () => {
  const texts = [0, 250, 1500, 90_000, 120_000, 86_400_000].map(formatDuration);
  expect(texts).toEqual(['0ms', '250ms', '1.5s', '90s', '2m', '1d']);
});

it('reads back what it writes', () => {
  fc.assert(
    fc.property(fc.integer({ min: 0, max: 2 ** 42 }), (ms) => parseDuration(formatDuration(ms)) === ms),
  );
});

it.each(['1M', '1 month', '3mo', '1y', '1 year', 'P1M', 'P1Y'])(
  'refuses %s and points to 1m and calendar',
  (text) => {
    expect(parseDuration(text)).toBeUndefined();
    expect(durationHint(text)).toMatch(/1m.*calendar/);
  },
);

it('has no hint for other mistakes', () => expect(['soon', '1x', 5].map(durationHint)).toEqual(['', '', '']));
