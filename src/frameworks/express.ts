import { formatDuration } from '../base/duration.js';
import { ThrottrError } from '../base/errors.js';
import { invalid } from '../rules/checks.js';
import { HitCounters, UNAVAILABLE_RETRY_MS, wholeWindowMs, type Counter } from './hit-counters.js';
import type { StoreOptions } from './options.js';

export { createMiddleware, type MiddlewareOptions } from './express-middleware.js';
export type { StoreOptions };

interface Hits {
  totalHits: number;
  resetTime: Date;
}

/** The `Store` of express-rate-limit, declared here so that this package needs none of its types. */
interface Store {
  readonly localKeys: boolean;
  readonly prefix: string;
  init(options: { windowMs: number }): void;
  increment(key: string): Promise<Hits>;
  decrement(key: string): Promise<void>;
  get(key: string): Promise<Hits | undefined>;
  resetKey(key: string): Promise<void>;
  /** This method is not supported, and always rejects. */
  resetAll(): Promise<void>;
  /** Closes the client if the store made it from a URL. */
  shutdown(): Promise<void>;
}

/** Makes the `store` of one express-rate-limit limiter. Throws a `ThrottrError` if an option is wrong. */
export function createStore(options: StoreOptions): Store {
  return new ThrottrStore(options);
}

class ThrottrStore implements Store {
  readonly localKeys = false;
  /** express-rate-limit reads this to tell whether two stores count one request twice. */
  prefix: string;
  readonly #counters: HitCounters;
  #limiters = 0;
  #windowMs: unknown;

  constructor(options: StoreOptions) {
    this.#counters = new HitCounters(options);
    this.prefix = options.prefix;
  }

  init({ windowMs }: { windowMs: number }): void {
    this.#limiters++;
    this.#windowMs = windowMs;
    this.prefix += `|${this.#counter('').scope}|`;
  }

  async increment(key: string): Promise<Hits> {
    const counter = this.#counter(key);
    const count = await this.#counters.addForRequest(counter, 1);
    // With its reset time past, the limiter will not give back this hit, which was never counted.
    if (count === 'allow') return hits(1, 0);
    if (count === 'deny') {
      this.#counters.noteUncounted(counter, 'denied');
      return hits(Number.MAX_SAFE_INTEGER, UNAVAILABLE_RETRY_MS);
    }
    return hits(count.hits, count.resetMs);
  }

  async decrement(key: string): Promise<void> {
    await this.#counters.addForRequest(this.#counter(key), -1);
  }

  async get(key: string): Promise<Hits | undefined> {
    const count = await this.#counters.add(this.#counter(key), 0);
    return count.hits === 0 ? undefined : hits(count.hits, count.resetMs);
  }

  async resetKey(key: string): Promise<void> {
    await this.#counters.reset(this.#counter(key));
  }

  resetAll(): Promise<void> {
    const message = 'resetAll is not supported; use resetKey, or change the prefix to start afresh.';
    return Promise.reject(new ThrottrError('ERR_UNSUPPORTED', message));
  }

  shutdown(): Promise<void> {
    return this.#counters.close();
  }

  /** express-rate-limit only logs what `init` throws, so every call repeats the checks. */
  #counter(key: string): Counter {
    if (this.#limiters !== 1) {
      throw invalid(
        'A store serves exactly one limiter; call createStore for each, with a prefix of its own.',
      );
    }
    const windowMs = wholeWindowMs(this.#windowMs, 'windowMs');
    return { scope: formatDuration(windowMs), key, windowMs };
  }
}

function hits(totalHits: number, resetMs: number): Hits {
  return { totalHits, resetTime: new Date(Date.now() + resetMs) };
}
