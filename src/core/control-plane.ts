import type { Clock } from '../base/clock.js';
import type { Channels } from './channels.js';
import type { Connections } from './connections.js';
import type { Meter } from './meter.js';
import type { Publisher } from './publisher.js';
import type { Refusals } from './refusals.js';
import { Status } from '../store/batch.js';
import type { Store } from '../store/store.js';
import { Refusal } from './protocol.js';

/** The parts of the server that commands can see. */
export interface ControlPlane {
  readonly store: Store;
  readonly clock: Clock;
  readonly meter: Meter;
  readonly channels: Channels;
  readonly connections: Connections;
  readonly publisher: Publisher;
  readonly refusals: Refusals;
  /** Runs a step that no request started in a turn of its own, where it may write to connections. */
  readonly inTurn: (step: () => void) => void;
}

interface StoreRefusal {
  readonly refusal: Refusal;
  readonly text: string;
}

export const UNAVAILABLE: StoreRefusal = {
  refusal: new Refusal('store', 'Failed a request that the store did not answer'),
  text: 'the store did not answer',
};

/** The statuses that are the operator's concern, each with what a protocol that has words tells its client. */
export const STORE_REFUSALS: Partial<Record<Status, StoreRefusal>> = {
  [Status.NoRoom]: {
    refusal: new Refusal(
      'memory',
      'Refused a record for lack of memory: see --max-memory and --eviction, or maxmemory in Redis',
    ),
    text: 'the server is out of memory (--max-memory)',
  },
  [Status.Unavailable]: UNAVAILABLE,
  [Status.CrossSlot]: {
    refusal: new Refusal(
      'slots',
      'Refused a request whose keys are in different hash slots: give them one {tag}',
    ),
    text: 'the keys are in different hash slots; give them one {tag}',
  },
};
