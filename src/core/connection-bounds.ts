import type { Settings } from '../config/settings.js';

/** Who may connect, and what connections may hold and for how long. */
export type ConnectionBounds = Pick<
  Settings,
  'maxConnections' | 'maxBuffered' | 'requestTimeout' | 'idleTimeout'
> & {
  /** Whether a TCP peer at this address may connect. */
  readonly allows?: (address: string) => boolean;
};
