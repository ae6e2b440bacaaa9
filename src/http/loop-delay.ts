import { monitorEventLoopDelay } from 'node:perf_hooks';

/** Each sample wakes an idle server. */
const SAMPLE_EVERY_MS = 100;
const PERIOD_MS = 30_000;

interface Period {
  readonly count: number;
  readonly totalNs: number;
  readonly maxNs: number;
}

/** How late the loop ran in this period and the last. Reading resets nothing, so any number may scrape. */
export class LoopDelay {
  readonly #histogram = monitorEventLoopDelay({ resolution: SAMPLE_EVERY_MS });
  readonly #timer: NodeJS.Timeout;
  #last: Period = { count: 0, totalNs: 0, maxNs: 0 };

  constructor() {
    this.#histogram.enable();
    this.#timer = setInterval(() => {
      this.#last = this.#current();
      this.#histogram.reset();
    }, PERIOD_MS).unref();
  }

  /** Both figures are in seconds. */
  read(): { mean: number; max: number } {
    const [last, now] = [this.#last, this.#current()];
    // A sample is the time between two wakings, so it includes the interval.
    const late = (ns: number): number => Math.max(0, Math.round(ns - SAMPLE_EVERY_MS * 1e6)) / 1e9;
    return {
      mean: late((last.totalNs + now.totalNs) / (last.count + now.count || 1)),
      max: late(Math.max(last.maxNs, now.maxNs)),
    };
  }

  stop(): void {
    clearInterval(this.#timer);
    this.#histogram.disable();
  }

  #current(): Period {
    const { count, mean, max } = this.#histogram;
    return { count, totalNs: count === 0 ? 0 : count * mean, maxNs: max };
  }
}
