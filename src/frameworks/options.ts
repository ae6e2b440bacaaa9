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
  const { client, prefix, whenUnavailable, onError } = checkFields(options, FIELDS, '');
  if (typeof client !== 'string' && typeof (client as Partial<Client> | undefined)?.limit !== 'function') {
    throw invalid('client must come from createClient, or be a URL such as throttr://127.0.0.1:9000.');
  }
  checkPrefix(prefix);
  if (whenUnavailable !== 'allow' && whenUnavailable !== 'deny' && whenUnavailable !== 'throw') {
    throw invalid(
      'whenUnavailable must be allow, deny or throw: choose what a request gets with the server away.',
    );
  }
  if (onError !== undefined && typeof onError !== 'function') throw invalid('onError must be a function.');
}
