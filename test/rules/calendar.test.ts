import fc from 'fast-check';
import { expect, it, onTestFinished, vi } from 'vitest';
import { CALENDAR_UNITS, calendarOf, calendarsIn } from '../../src/rules/calendar.js';

// prettier-ignore
it.each([
  ['a day that loses an hour', 'day', 'Europe/Berlin', '2030-03-31T12:00Z', '2030-03-30T23:00Z', '2030-03-31T22:00Z'],
  ['a day that gains an hour', 'day', 'Europe/Berlin', '2030-10-27T12:00Z', '2030-10-26T22:00Z', '2030-10-27T23:00Z'],
  ['the first of a repeated hour', 'hour', 'Europe/Berlin', '2030-10-27T00:30Z', '2030-10-27T00:00Z', '2030-10-27T01:00Z'],
  ['the second of a repeated hour', 'hour', 'Europe/Berlin', '2030-10-27T01:30Z', '2030-10-27T01:00Z', '2030-10-27T02:00Z'],
  ['a day whose midnight is skipped', 'day', 'America/Sao_Paulo', '2018-11-04T12:00Z', '2018-11-04T03:00Z', '2018-11-05T02:00Z'],
  ['a day whose last hour is repeated', 'day', 'America/Sao_Paulo', '2018-02-18T02:30Z', '2018-02-17T02:00Z', '2018-02-18T03:00Z'],
  ['a day whose midnight comes twice', 'day', 'America/Havana', '2022-11-06T05:30Z', '2022-11-06T04:00Z', '2022-11-07T05:00Z'],
  ['the day before one that is left out', 'day', 'Pacific/Apia', '2011-12-30T00:00Z', '2011-12-29T10:00Z', '2011-12-30T10:00Z'],
  ['an hour in a half-hour zone', 'hour', 'Asia/Kolkata', '2030-01-01T10:10Z', '2030-01-01T09:30Z', '2030-01-01T10:30Z'],
  ['a day in a quarter-hour zone', 'day', 'Asia/Kathmandu', '2030-01-01T10:10Z', '2029-12-31T18:15Z', '2030-01-01T18:15Z'],
  ['a day that loses half an hour', 'day', 'Australia/Lord_Howe', '2022-10-02T00:00Z', '2022-10-01T13:30Z', '2022-10-02T13:00Z'],
  ['a leap day', 'day', 'UTC', '2028-02-29T23:59:59.999Z', '2028-02-29T00:00Z', '2028-03-01T00:00Z'],
  ['a February with a leap day', 'month', 'America/New_York', '2028-03-01T04:59Z', '2028-02-01T05:00Z', '2028-03-01T05:00Z'],
  ['a week, from Monday', 'week', 'UTC', '2030-01-06T23:00Z', '2029-12-31T00:00Z', '2030-01-07T00:00Z'],
  ['a year', 'year', 'Asia/Tokyo', '2029-12-31T15:00Z', '2029-12-31T15:00Z', '2030-12-31T15:00Z'],
  ['a minute', 'minute', 'UTC', '2030-01-01T00:00:59Z', '2030-01-01T00:00Z', '2030-01-01T00:01Z'],
])('finds %s', (_, unit, zone, now, start, end) => {
  expect(calendarOf(unit, zone).periodAt(Date.parse(now))).toEqual({ startMs: Date.parse(start), endMs: Date.parse(end) });
});

it('lays periods end to end, around the instant', () => {
  const zones = fc.constantFrom(...Intl.supportedValuesOf('timeZone'));
  const instants = fc.integer({ min: Date.UTC(2000, 0), max: Date.UTC(2040, 0) });
  fc.assert(
    fc.property(fc.constantFrom(...CALENDAR_UNITS), zones, instants, (unit, zone, now) => {
      const { startMs, endMs } = calendarOf(unit, zone).periodAt(now);
      expect(startMs <= now && now < endMs).toBe(true);
      expect(calendarOf(unit, zone).periodAt(endMs).startMs).toBe(endMs);
    }),
    { seed: 1 },
  );
});

it('asks Intl once for each period, and not for each call', () => {
  const calendar = calendarOf('day', 'Europe/Lisbon');
  const noon = Date.UTC(2061, 5, 1, 12);
  const asked = vi.spyOn(Intl.DateTimeFormat.prototype, 'formatToParts');
  onTestFinished(() => asked.mockRestore());
  calendar.periodAt(noon);
  expect(asked).toHaveBeenCalled();
  asked.mockClear();
  for (let ms = 0; ms < 1e6; ms += 1000) calendarOf('day', 'Europe/Lisbon').periodAt(noon + ms);
  expect(asked).not.toHaveBeenCalled();
});

it('has one calendar for all spellings of a zone, and none for an unknown one', () => {
  expect(calendarOf('day', 'europe/BERLIN')).toBe(calendarOf('day', 'Europe/Berlin'));
  expect(['Mars/Olympus', '', '+01:00', 'x'.repeat(65)].map(calendarsIn)).toEqual(Array(4).fill(undefined));
});
