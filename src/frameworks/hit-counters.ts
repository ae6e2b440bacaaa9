import { codeOf, ThrottrError } from '../base/errors.js';
import { createClient } from '../client/index.js';
import type { Client } from '../client/types.js';
import { invalid } from '../rules/checks.js';
import { counterKey } from './keys.js';
import { checkOptions, reportError, type StoreOptions } from './options.js';
import { UncountedHits } from './uncounted-hits.js';

/**
 * Both frameworks compare a count of hits, denied ones included, with a limit of their own. So the server
 * gets a limit that is never reached, and the count is what has been spent of it.
 */
const CEILING = Number.MAX_SAFE_INTEGER;

/** The wait advised to a request that is denied because the server is unavailable. */
export const UNAVAILABLE_RETRY_MS = 1000;

/** A denied request is answered at once, and express-rate-limit refunds none after the advised wait. */
const DENIED_REFUND_MS = UNAVAILABLE_RETRY_MS + 100;
/** A request that was let through may ask for its refund for as long as it runs. */
const PASSED_REFUND_MS = 60_000;

export interface Counter {
  /** The scope tells apart the limits that share a prefix. */
  scope: string;
  key: unknown;
  windowMs: number;
}

export interface Count {
  hits: number;
  resetMs: number;
}

/** Counts hits in fixed windows on the server. */
export class HitCounters {
  readonly #options: StoreOptions;
  readonly #client: Client;
  readonly #uncounted = new UncountedHits();

  constructor(options: StoreOptions) {
    checkOptions(options);
    this.#options = { ...options };
    this.#client = typeof options.client === 'string' ? createClient(options.client) : options.client;
  }

  /** Adds hits, takes them back, or with 0 only looks. Any failure rejects. */
  async add(counter: Counter, cost: number): Promise<Count> {
    const name = this.#nameOf(counter);
    const { remaining, resetMs } = await this.#client.limit(name, {
      limit: CEILING,
      window: counter.windowMs,
      cost: cost < 0 && this.#uncounted.absorbRefund(name) ? 0 : cost,
    });
    return { hits: CEILING - remaining, resetMs };
  }

  /** Calls `add` on behalf of a request, so a failure gives what the user chose for it. */
  async addForRequest(counter: Counter, cost: number): Promise<Count | 'allow' | 'deny'> {
    try {
      return await this.add(counter, cost);
    } catch (error) {
      void reportError(this.#options.onError, error as Error);
      // A wrong token is no outage, and would otherwise switch the limit off for good.
      if (this.#options.whenUnavailable === 'throw' || codeOf(error) === 'ERR_AUTH') throw error;
      return this.#options.whenUnavailable;
    }
  }

  /** Notes a hit that the server did not count, and that the framework may yet give back. */
  noteUncounted(counter: Counter, request: 'denied' | 'passed'): void {
    this.#uncounted.add(this.#nameOf(counter), request === 'denied' ? DENIED_REFUND_MS : PASSED_REFUND_MS);
  }

  /**
   * PURGE gives one answer for a missing key and for a store that is unavailable, but a look rejects for the
   * second. Hits that the look finds came just after the PURGE, or the store did, so there is a second try.
   */
  async reset(counter: Counter): Promise<void> {
    for (let tries = 0; tries < 2; tries++) {
      if (await this.#client.purge(this.#nameOf(counter))) return;
      if ((await this.add(counter, 0)).hits === 0) return;
    }
    throw new ThrottrError(
      'ERR_NOT_DECIDED',
      "The server's store did not reset the key; see the server's log.",
    );
  }

  /** Closes the client only if it was made here. */
  async close(): Promise<void> {
    if (typeof this.#options.client === 'string') await this.#client.close();
  }

  #nameOf({ scope, key }: Counter): string {
    return counterKey(this.#options.prefix, scope, key);
  }
}

/** The window is checked before any call, so that a wrong setting is never taken for an absent server and let through. */
export function wholeWindowMs(window: unknown, option: string): number {
  if (typeof window === 'number' && window > 0 && window <= Number.MAX_SAFE_INTEGER) return Math.ceil(window);
  throw invalid(`${option} must come to a finite number of milliseconds above zero.`);
}
