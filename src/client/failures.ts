import { ThrottrError } from '../base/errors.js';
import type { Settings } from './settings.js';

/** Why a connection ended. */
export interface Loss {
  /** Messages show the reason in brackets after the address. */
  readonly reason: string;
  readonly cause?: unknown;
  readonly timedOut?: boolean;
  /** A server is there, so starting one is no remedy. */
  readonly reached?: boolean;
  /** The server wants a token, or another one. */
  readonly denied?: boolean;
}

export function unavailable(
  { where, address }: Settings,
  { reason, cause, reached, denied }: Loss,
): ThrottrError {
  if (denied) return new ThrottrError('ERR_AUTH', `The server at ${where} ${reason}.`);
  const flag =
    'path' in address ? ` --socket ${where}` : address.port === 9000 ? '' : ` --port ${address.port}`;
  return new ThrottrError(
    'ERR_UNAVAILABLE',
    `Cannot connect to ${where} (${reason})` +
      (reached ? '.' : `; if no server runs there, start one with: npx throttr-native${flag}`),
    cause ? { cause } : undefined,
  );
}

export function outcomeUnknown({ where }: Settings, { reason, cause }: Loss): ThrottrError {
  return new ThrottrError(
    'ERR_OUTCOME_UNKNOWN',
    `Lost the connection to ${where} (${reason}); the request may or may not have been applied.`,
    cause ? { cause } : undefined,
  );
}

export function wrongVersion({ where }: Settings, version: string): ThrottrError {
  return new ThrottrError(
    'ERR_PROTOCOL_VERSION',
    `The server at ${where} speaks protocol ${version} and this call needs 7.3; start it with --protocol 7.3.`,
  );
}

export function tooManyPending(bound: string): ThrottrError {
  return new ThrottrError(
    'ERR_TOO_MANY_PENDING',
    `Pending calls have reached ${bound}; await some before making more.`,
  );
}

export function closed(): ThrottrError {
  return new ThrottrError('ERR_CLOSED', 'The client is closed; make another with createClient.');
}

export function tooOld({ where }: Settings): ThrottrError {
  return new ThrottrError(
    'ERR_PROTOCOL_VERSION',
    `The server at ${where} has only fixed windows and token buckets with a limit above 0, and no calendar, block, maxDelay, force or leases; upgrade it.`,
  );
}
