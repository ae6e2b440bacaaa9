import { durationHint } from '../../base/duration.js';
import { ALGORITHM_NAMES, type AlgorithmRow, ALGORITHMS, nameIn } from '../../rules/algorithms.js';
import { MAX_WINDOW_MS } from '../../rules/bounds.js';
import { type Calendar, CALENDAR_UNITS, calendarsIn } from '../../rules/calendar.js';
import { misfitIn, parseWindow, type Terms } from '../../rules/rule.js';
import { Spellings } from '../../streams/spellings.js';
import { NOT_A_NUMBER, type RequestReader } from './request-reader.js';
import { shown } from './values.js';

/** The options of THROTTR.LIMIT and THROTTR.POLICY, as bits. */
export const enum Option {
  Unknown = 0,
  Algorithm = 1,
  Burst = 2,
  Cost = 4,
  Block = 8,
  MaxDelay = 16,
  TimeZone = 32,
  Force = 64,
  Tier = 128,
}

const OPTION_NAMES = ['ALGORITHM', 'BURST', 'COST', 'BLOCK', 'MAXDELAY', 'TIMEZONE', 'FORCE', 'TIER'];
const OF_A_RULE = Option.Tier - 1;
const FIXED_WINDOW = ALGORITHMS['fixed-window'];

/** The words that name an argument which is not a whole number in range. */
export function notWhole(name: string, min: number): string {
  return `${name} must be a whole number from ${min} to ${Number.MAX_SAFE_INTEGER}`;
}

/** Reads a rule and the options of a decision. Its methods give what is wrong, and allocate nothing if all is well. */
export class RuleArguments {
  /** These describe the last arguments that were read. */
  algorithm: AlgorithmRow = FIXED_WINDOW;
  readonly numbers = { limit: 0, windowMs: 0, burst: 0, cost: 0 };
  readonly terms: { -readonly [Name in keyof Terms]: Terms[Name] } = {
    blockMs: 0,
    maxDelayMs: 0,
    calendar: undefined,
  };
  hasTerms = false;
  /** The options that were given. */
  given: number = Option.Unknown;
  /** The place of the tier's name among the arguments. */
  tierAt = 0;

  readonly #options = new Spellings((text) => (2 ** OPTION_NAMES.indexOf(text.toUpperCase())) | 0);
  readonly #durations = new Spellings((text) => parseWindow(text) ?? 0);
  readonly #units = new Spellings((text) =>
    CALENDAR_UNITS.findIndex((unit) => unit === nameIn(CALENDAR_UNITS, text)),
  );
  readonly #algorithms = new Spellings(
    (text) => ALGORITHMS[nameIn(ALGORITHM_NAMES, text) as keyof typeof ALGORITHMS],
  );
  readonly #zones = new Spellings(calendarsIn);
  #zone: readonly Calendar[] | undefined;

  get force(): boolean {
    return (this.given & Option.Force) !== 0;
  }

  /** Reads THROTTR.LIMIT from its limit on. */
  readRule(request: RequestReader, view: DataView): string | undefined {
    const { numbers, terms } = this;
    const limit = request.integer(2);
    if (limit < 0) return notWhole('limit', 0);
    const windowMs = this.#duration(request, view, 3);
    const unit = windowMs > 0 ? -1 : this.#units.of(view, request.starts[3], request.ends[3]);
    if (windowMs === 0 && unit < 0)
      return `window must be a duration such as 30s, a number of milliseconds, or a calendar unit such as month.${durationHint(request.text(3))}`;
    numbers.limit = limit;
    numbers.windowMs = windowMs;
    numbers.burst = 0;
    numbers.cost = 1;
    this.algorithm = FIXED_WINDOW;
    this.given = Option.Unknown;
    this.hasTerms = false;
    if (request.count === 4 && unit < 0) return undefined;

    terms.blockMs = terms.maxDelayMs = 0;
    this.#zone = undefined;
    const fault = this.readOptions(request, view, 4, OF_A_RULE);
    if (fault !== undefined) return fault;
    if (unit < 0 && this.#zone !== undefined) return 'TIMEZONE applies only if the window is a calendar unit';
    terms.calendar = unit < 0 ? undefined : (this.#zone ?? calendarsIn('UTC'))?.[unit];
    this.hasTerms = unit >= 0 || (this.given & (Option.Block | Option.MaxDelay)) !== 0;
    return misfitIn(this.algorithm, numbers, terms, this.force)?.replace(/^\w+/, inCommandTerms);
  }

  /** Reads the arguments from `first` on as options, out of the `allowed` ones. */
  readOptions(request: RequestReader, view: DataView, first: number, allowed: number): string | undefined {
    this.given = Option.Unknown;
    this.numbers.cost = 1;
    for (let at = first; at < request.count; at++) {
      const option: Option = this.#options.of(view, request.starts[at], request.ends[at]) & allowed;
      if (option === Option.Unknown) {
        const names = OPTION_NAMES.filter((_, place) => allowed & (1 << place));
        return `unknown option ${shown(request.text(at))}; the options are ${names.join(', ')}`;
      }
      if (this.given & option) return `${nameOf(option)} is given twice`;
      this.given |= option;
      if (option === Option.Force) continue;
      const fault =
        ++at === request.count
          ? `${nameOf(option)} needs a value`
          : this.#readValue(option, request, view, at);
      if (fault !== undefined) return fault;
    }
    return undefined;
  }

  #readValue(option: Option, request: RequestReader, view: DataView, at: number): string | undefined {
    const { numbers, terms } = this;
    switch (option) {
      case Option.Algorithm: {
        const algorithm = this.#algorithms.of(view, request.starts[at], request.ends[at]);
        if (algorithm === undefined) return `ALGORITHM must be one of ${ALGORITHM_NAMES.join(', ')}`;
        return void (this.algorithm = algorithm);
      }
      case Option.Burst:
        return (numbers.burst = request.integer(at)) > 0 ? undefined : notWhole('BURST', 1);
      case Option.Cost:
        return (numbers.cost = request.integer(at)) === NOT_A_NUMBER
          ? notWhole('COST', Number.MIN_SAFE_INTEGER)
          : undefined;
      case Option.TimeZone:
        this.#zone = this.#zones.of(view, request.starts[at], request.ends[at]);
        return this.#zone ? undefined : 'TIMEZONE must be an IANA name, such as Europe/Berlin or UTC';
      case Option.Tier:
        return void (this.tierAt = at);
      default: {
        const ms = this.#duration(request, view, at);
        if (option === Option.Block) terms.blockMs = ms;
        else terms.maxDelayMs = ms;
        if (ms > 0 && ms <= MAX_WINDOW_MS) return undefined;
        return `${nameOf(option)} must be a duration such as 30s or a number of milliseconds, up to 285 years.${durationHint(request.text(at))}`;
      }
    }
  }

  /** Gives milliseconds, or 0 for anything else. */
  #duration(request: RequestReader, view: DataView, at: number): number {
    const ms = request.integer(at);
    return ms === NOT_A_NUMBER
      ? this.#durations.of(view, request.starts[at], request.ends[at])
      : Math.max(ms, 0);
  }
}

function nameOf(option: Option): string {
  return OPTION_NAMES[Math.log2(option)];
}

function inCommandTerms(field: string): string {
  return field === 'calendar' ? 'a calendar window' : field === 'limit' ? field : field.toUpperCase();
}
