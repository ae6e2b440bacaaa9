import { createClient } from '../client/index.js';
import type { Client } from '../client/types.js';
import { codeOf, messageOf } from '../base/errors.js';
import { invalid } from '../rules/rule.js';
import { counterKey } from './keys.js';
import { checkOptions, type StoreOptions } from './options.js';

/**
 * Both frameworks compare a count of hits, denied ones included, with a limit of their own. So the server
 * gets a limit that is never reached, and the count is what has been spent of it.
 */
const CEILING = Number.MAX_SAFE_INTEGER;

/** The wait advised to a request that is denied because the server is unavailable. */
export const UNAVAILABLE_RETRY_MS = 1000;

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

  constructor(options: StoreOptions) {
    checkOptions(options);
    this.#options = { ...options };
    this.#client = typeof options.client === 'string' ? createClient(options.client) : options.client;
  }

  /** Adds hits, takes them back, or with 0 only looks. Any failure rejects. */
  async add({ scope, key, windowMs }: Counter, cost: number): Promise<Count> {
    const name = counterKey(this.#options.prefix, scope, key);
    const { remaining, resetMs } = await this.#client.limit(name, { limit: CEILING, window: windowMs, cost });
    return { hits: CEILING - remaining, resetMs };
  }

  /** Calls `add` on behalf of a request, so a failure gives what the user chose for it. */
  async addForRequest(counter: Counter, cost: number): Promise<Count | 'allow' | 'deny'> {
    try {
      return await this.add(counter, cost);
    } catch (error) {
      void this.#report(error as Error);
      // A wrong token is no outage, and would otherwise switch the limit off for good.
      if (this.#options.whenUnavailable === 'throw' || codeOf(error) === 'ERR_AUTH') throw error;
      return this.#options.whenUnavailable;
    }
  }

  async reset({ scope, key }: Counter): Promise<void> {
    await this.#client.purge(counterKey(this.#options.prefix, scope, key));
  }

  /** Closes the client only if it was made here. */
  async close(): Promise<void> {
    if (typeof this.#options.client === 'string') await this.#client.close();
  }

  async #report(error: Error): Promise<void> {
    try {
      await this.#options.onError?.(error);
    } catch (failure) {
      process.emitWarning(`The onError of a rate-limit store failed: ${messageOf(failure)}`);
    }
  }
}

/** The window is checked before any call, so that a wrong setting is never taken for an absent server and let through. */
export function wholeWindowMs(window: unknown, option: string): number {
  if (typeof window === 'number' && window > 0 && window <= Number.MAX_SAFE_INTEGER) return Math.ceil(window);
  throw invalid(`${option} must come to a finite number of milliseconds above zero.`);
}
