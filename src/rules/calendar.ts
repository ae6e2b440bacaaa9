export const CALENDAR_UNITS = ['minute', 'hour', 'day', 'week', 'month', 'year'] as const;
export type CalendarUnit = (typeof CALENDAR_UNITS)[number];

/** Unix milliseconds. The start belongs to the period, and the end to the next. */
export interface Period {
  readonly startMs: number;
  readonly endMs: number;
}

const MINUTE = 60_000;
const HOUR = 60 * MINUTE;
const DAY = 24 * HOUR;
/** There are about 600 names of zones. Past this many spellings of them, the cache starts again. */
const MAX_SPELLINGS = 2048;
const PERIODS_KEPT = 4;

/** Gives the local time of an instant, as the Unix milliseconds at which a clock in UTC shows the same. */
type LocalTime = (unixMs: number) => number;

/** The periods of one unit in one time zone. There is one object for each pair, so their number is bounded. */
export class Calendar {
  /** This names the calendar in a batch. It is never 0. */
  readonly id: number;
  readonly unit: CalendarUnit;
  readonly timeZone: string;
  readonly #local: LocalTime;
  /** The latest first. Asking `Intl` takes tens of microseconds, so it is done once for each period. */
  readonly #periods: Period[] = [];

  constructor(unit: CalendarUnit, timeZone: string, local: LocalTime) {
    this.id = calendars.push(this);
    this.unit = unit;
    this.timeZone = timeZone;
    this.#local = local;
  }

  periodAt(unixMs: number): Period {
    const periods = this.#periods;
    for (let i = 0; i < periods.length; i++)
      if (periods[i].startMs <= unixMs && unixMs < periods[i].endMs) return periods[i];
    const period =
      this.unit === 'minute' || this.unit === 'hour' ? this.#byClock(unixMs) : this.#byDate(unixMs);
    periods.length = Math.min(periods.unshift(period), PERIODS_KEPT);
    return period;
  }

  /** These begin whenever the local clock shows a whole unit, and whenever it is changed. So a repeated hour is two periods. */
  #byClock(unixMs: number): Period {
    const size = this.unit === 'minute' ? MINUTE : HOUR;
    const offsetAt = (ms: number): number => this.#local(ms) - ms;
    const offset = offsetAt(unixMs);
    const start = Math.floor((unixMs + offset) / size) * size - offset;
    const end = start + size;
    return {
      startMs:
        offsetAt(start) === offset ? start : firstWhere(start, unixMs, (ms) => offsetAt(ms) === offset),
      endMs: offsetAt(end - 1) === offset ? end : firstWhere(unixMs, end, (ms) => offsetAt(ms) !== offset),
    };
  }

  /** These begin when the local date first reaches them, so a midnight that is skipped or repeated is still one boundary. */
  #byDate(unixMs: number): Period {
    let [first, next] = datesAround(this.unit, this.#local(unixMs));
    // A clock that is put back over midnight shows the old date again.
    if (this.#firstShowing(next) <= unixMs) [first, next] = datesAround(this.unit, next);
    return { startMs: this.#firstShowing(first), endMs: this.#firstShowing(next) };
  }

  /** The first instant at which the local time is this or later. */
  #firstShowing(localMs: number): number {
    const guesses = [localMs - DAY, localMs + DAY].map((ms) => localMs - (this.#local(ms) - ms));
    const [early, late] = guesses.sort((a, b) => a - b);
    return this.#local(early) >= localMs
      ? early
      : firstWhere(early, late, (ms) => this.#local(ms) >= localMs);
  }
}

const calendars: Calendar[] = [];
const zones = new Map<string, readonly Calendar[]>();
const spellings = new Map<string, readonly Calendar[] | undefined>();

/** Gives `undefined` if the runtime knows no such zone. */
export function calendarOf(unit: CalendarUnit, timeZone: string = 'UTC'): Calendar | undefined {
  return calendarsIn(timeZone)?.[CALENDAR_UNITS.indexOf(unit)];
}

/** A zone's calendars, in the order of `CALENDAR_UNITS`. */
export function calendarsIn(timeZone: string): readonly Calendar[] | undefined {
  if (!/^[a-z][\w+/-]{0,63}$/i.test(timeZone)) return undefined;
  if (!spellings.has(timeZone)) {
    if (spellings.size >= MAX_SPELLINGS) spellings.clear();
    spellings.set(timeZone, openZone(timeZone));
  }
  return spellings.get(timeZone);
}

export function calendarById(id: number): Calendar | undefined {
  return calendars[id - 1];
}

function openZone(name: string): readonly Calendar[] | undefined {
  let format: Intl.DateTimeFormat;
  try {
    const numeric = {
      year: 'numeric',
      month: 'numeric',
      day: 'numeric',
      hour: 'numeric',
      minute: 'numeric',
      second: 'numeric',
    } as const;
    format = new Intl.DateTimeFormat('en-US', { ...numeric, hourCycle: 'h23', timeZone: name });
  } catch {
    return undefined;
  }
  const { timeZone } = format.resolvedOptions();
  const local: LocalTime = (unixMs) => {
    const parts = Object.fromEntries(
      format.formatToParts(unixMs).map(({ type, value }) => [type, Number(value)]),
    );
    return (
      Date.UTC(parts.year, parts.month - 1, parts.day, parts.hour, parts.minute, parts.second) +
      (((unixMs % 1000) + 1000) % 1000)
    );
  };
  if (!zones.has(timeZone))
    zones.set(
      timeZone,
      CALENDAR_UNITS.map((unit) => new Calendar(unit, timeZone, local)),
    );
  return zones.get(timeZone);
}

/** The local midnights at which the period of a local time, and the next one, begin. Weeks begin on Monday. */
function datesAround(unit: CalendarUnit, localMs: number): [number, number] {
  const date = new Date(localMs);
  const [year, month] = [date.getUTCFullYear(), date.getUTCMonth()];
  if (unit === 'year') return [Date.UTC(year, 0), Date.UTC(year + 1, 0)];
  if (unit === 'month') return [Date.UTC(year, month), Date.UTC(year, month + 1)];
  const [daysBefore, days] = unit === 'week' ? [(date.getUTCDay() + 6) % 7, 7] : [0, 1];
  const first = Date.UTC(year, month, date.getUTCDate() - daysBefore);
  return [first, first + days * DAY];
}

/** The first millisecond after `from` at which `test` holds. It must hold at `to`, and from that millisecond on. */
function firstWhere(from: number, to: number, test: (ms: number) => boolean): number {
  while (to - from > 1) {
    const middle = Math.floor((from + to) / 2);
    if (test(middle)) to = middle;
    else from = middle;
  }
  return to;
}
