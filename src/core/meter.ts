import type { Instant } from '../base/clock.js';

/** Running totals, with how much each grew in the last complete minute. Counting is one increment. */
export class Tally {
  /** What each total counts. Unused places are empty strings. */
  readonly names: readonly string[];
  readonly totals: Float64Array;
  readonly lastMinute: Float64Array;
  readonly #atMinuteStart: Float64Array;

  constructor(names: readonly string[]) {
    this.names = names;
    this.totals = new Float64Array(names.length);
    this.lastMinute = new Float64Array(names.length);
    this.#atMinuteStart = new Float64Array(names.length);
  }

  /** `adjacent` says whether the minute that was counted is the one that has just ended. */
  startMinute(adjacent: boolean): void {
    this.totals.forEach((total, i) => (this.lastMinute[i] = adjacent ? total - this.#atMinuteStart[i] : 0));
    this.#atMinuteStart.set(this.totals);
  }
}

export const enum Traffic {
  Read,
  Written,
}

export const enum Decision {
  Allowed,
  Denied,
}

/** What the server has done since it started. */
export class Meter {
  readonly bytes: Tally = new Tally(['read', 'written']);
  /** Rate-limit decisions from every door. Only `Decider` counts them. */
  readonly decisions: Tally = new Tally(['allowed', 'denied']);
  /** Requests served, by the name of their protocol. */
  readonly requests: Map<string, Tally> = new Map();
  /** Refusals made, by `Refusal.reason`. */
  readonly refusals: Map<string, number> = new Map();
  #minute = 0;

  addProtocol(name: string, commands: readonly string[]): Tally {
    const tally = new Tally(commands);
    this.requests.set(name, tally);
    return tally;
  }

  /** To be called before anything is counted at a new time. */
  advance(now: Instant): void {
    const minute = Math.floor(now.seconds / 60);
    if (minute === this.#minute) return;
    for (const tally of [this.bytes, this.decisions, ...this.requests.values()])
      tally.startMinute(minute === this.#minute + 1);
    this.#minute = minute;
  }
}
