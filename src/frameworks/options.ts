import { messageOf } from '../base/errors.js';
import type { Client } from '../client/types.js';
import { checkFields, invalid } from '../rules/checks.js';
import { checkPrefix } from './keys.js';

export interface StoreOptions {
  /** A client, or the URL of a server. */
  client: Client | string;
  /** Names this limiter on the server. Application instances that give the same prefix share its counters. */
  prefix: string;
  /** What becomes of a request that the server cannot count. `'throw'` hands the error to the framework. */
  whenUnavailable: 'allow' | 'deny' | 'throw';
  /** Hears of every such failure, whatever becomes of the request. */
  onError?: (error: Error) => unknown;
}

const FIELDS = ['client', 'prefix', 'whenUnavailable', 'onError'];

export function checkOptions(options: StoreOptions): void {
  checkFields(options, FIELDS, '');
  checkServerOptions(options);
  checkPrefix(options.prefix);
}

/** Checks the options that the stores, the middleware and the plugin have in common. */
export function checkServerOptions({
  client,
  whenUnavailable,
  onError,
}: Partial<Record<keyof StoreOptions, unknown>>): void {
  if (typeof client !== 'string' && typeof (client as Partial<Client> | undefined)?.limit !== 'function') {
    throw invalid('client must come from createClient, or be a URL such as throttr://127.0.0.1:9000.');
  }
  if (whenUnavailable !== 'allow' && whenUnavailable !== 'deny' && whenUnavailable !== 'throw') {
    throw invalid(
      'whenUnavailable must be allow, deny or throw: choose what a request gets with the server away.',
    );
  }
  if (onError !== undefined && typeof onError !== 'function') throw invalid('onError must be a function.');
}

export async function reportError(onError: StoreOptions['onError'], error: Error): Promise<void> {
  try {
    await onError?.(error);
  } catch (failure) {
    process.emitWarning(`The onError of a rate-limit store failed: ${messageOf(failure)}`);
  }
}
