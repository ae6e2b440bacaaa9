import type { Settings } from '../config/settings.js';

/** Who may connect, and what connections may hold and for how long. */
export interface ConnectionBounds extends Pick<
  Settings,
  'maxConnections' | 'requestTimeout' | 'idleTimeout'
> {
  readonly maxBuffered: number;
  /** What the subscriptions of all connections may take. */
  readonly maxSubscriptionBytes?: number;
  /** How many connections the machine has room for. Unlike `maxConnections`, these count all ports together. */
  readonly connectionsInMemory?: number;
  readonly connectionsInDescriptors?: number;
  /** Whether a TCP peer at this address may connect. */
  readonly allows?: (address: string) => boolean;
}
