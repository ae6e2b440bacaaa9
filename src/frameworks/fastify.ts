import { ThrottrError } from '../base/errors.js';
import { invalid } from '../rules/checks.js';
import { HitCounters, UNAVAILABLE_RETRY_MS, wholeWindowMs } from './hit-counters.js';
import type { StoreOptions } from './options.js';

export { createPlugin, type PluginOptions } from './fastify-plugin.js';
export type { StoreOptions };

interface Hits {
  current: number;
  ttl: number;
}

type Method = (
  key: string,
  callback: (error: Error | null, result?: Hits) => void,
  timeWindow: number,
  max: number,
) => void;

/** The store of @fastify/rate-limit, declared here so that this package needs none of its types. */
interface Store {
  incr: Method;
  read: Method;
  decr: Method;
  child(settings: object): Store;
}

/** What the plugin really passes to the constructor and to `child`; its own types say otherwise. */
interface Settings {
  max?: unknown;
  timeWindow?: unknown;
  groupId?: string;
  skipOnError?: boolean;
  continueExceeding?: boolean;
  exponentialBackoff?: boolean;
  routeInfo?: { method?: string | string[]; url?: string; constraints?: object };
}

/** Makes the `store` of one registration of @fastify/rate-limit. Throws a `ThrottrError` if an option is wrong. */
export function createStore(options: StoreOptions): new (settings: object) => Store {
  const counters = new HitCounters(options);
  let registered = false;
  return class extends ScopedStore {
    constructor(settings: object) {
      if (registered) {
        throw invalid(
          'A store serves one registration; call createStore for each, with a prefix of its own.',
        );
      }
      refuseUnsupported(settings);
      super(counters, 'global', new Map(), settings);
      registered = true;
    }
  };
}

class ScopedStore implements Store {
  readonly #counters: HitCounters;
  readonly #scope: string;
  /** How many limiters with neither route nor group have been made, for each limit and window. */
  readonly #unnamed: Map<string, number>;
  /** Whether the plugin lets a request through when the store throws. */
  readonly #skipOnError: boolean;

  constructor(counters: HitCounters, scope: string, unnamed: Map<string, number>, settings: Settings) {
    this.#counters = counters;
    this.#scope = scope;
    this.#unnamed = unnamed;
    this.#skipOnError = Boolean(settings.skipOnError);
  }

  readonly incr = this.#method(1);
  readonly read = this.#method(0);
  readonly decr = this.#method(-1);

  child(settings: Settings): Store {
    refuseUnsupported(settings);
    return new ScopedStore(this.#counters, this.#scopeOf(settings), this.#unnamed, settings);
  }

  /** A name that every instance of the application arrives at by itself. */
  #scopeOf({ groupId, routeInfo = {}, max, timeWindow }: Settings): string {
    if (groupId) return `group ${groupId}`;
    const { method, url, constraints = {} } = routeInfo;
    if (url !== undefined) {
      const variant = Object.entries(constraints).map(([name, value]) => ` ${name}=${String(value)}`);
      return `${String(method)} ${url}${variant.sort().join('')}`;
    }
    const rate = [max, timeWindow].map((value) => (typeof value === 'number' ? value : 'dynamic')).join('/');
    const place = (this.#unnamed.get(rate) ?? 0) + 1;
    this.#unnamed.set(rate, place);
    return `limiter ${rate} ${place}`;
  }

  #method(cost: number): Method {
    return (key, callback, timeWindow, max) => {
      this.#add(key, cost, timeWindow, max).then((hits) => callback(null, hits), callback);
    };
  }

  async #add(key: string, cost: number, timeWindow: number, max: number): Promise<Hits> {
    const windowMs = wholeWindowMs(timeWindow, 'timeWindow');
    const counter = { scope: this.#scope, key, windowMs };
    const count = await this.#counters.addForRequest(counter, cost).catch((error: unknown) => {
      if (cost > 0 && this.#skipOnError) this.#counters.noteUncounted(counter, 'passed');
      throw error;
    });
    if (cost > 0 && typeof count === 'string')
      this.#counters.noteUncounted(counter, count === 'deny' ? 'denied' : 'passed');
    if (count === 'allow') return { current: Math.max(cost, 0), ttl: 0 };
    // This is the lowest count that denies, so that an outage bans nobody. A look denies at the limit itself.
    if (count === 'deny') return { current: cost === 0 ? max : max + 1, ttl: UNAVAILABLE_RETRY_MS };
    return { current: count.hits, ttl: count.resetMs };
  }
}

function refuseUnsupported(settings: Settings): void {
  for (const option of ['continueExceeding', 'exponentialBackoff'] as const) {
    if (!settings[option]) continue;
    throw new ThrottrError('ERR_UNSUPPORTED', `This store cannot lengthen a window; turn off ${option}.`);
  }
}
