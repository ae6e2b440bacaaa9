import type { Logger } from '../base/log.js';
import { Outcome, WHY_UNDECIDED } from '../rules/outcome.js';
import { Status } from '../store/batch.js';
import type { Meter } from './meter.js';
import type { ConnectionView } from './protocol.js';

/** Why something was not done. */
export class Refusal {
  /** A short name to count it by. */
  readonly reason: string;
  /** The same text every time. What varies goes in `details`. */
  readonly message: string;
  readonly details: object;

  constructor(reason: string, message: string, details: object = {}) {
    this.reason = reason;
    this.message = message;
    this.details = details;
  }
}

type StoreFailure = Status.NoRoom | Status.Unavailable | Status.CrossSlot;

/** The statuses that are the operator's concern, each with what a protocol that has words tells its client. */
export const STORE_REFUSALS: Readonly<Record<StoreFailure, { refusal: Refusal; text: string }>> = {
  [Status.NoRoom]: {
    refusal: new Refusal(
      'memory',
      'Refused a record for lack of memory: see --max-memory and --eviction, or maxmemory in Redis',
    ),
    text: WHY_UNDECIDED[Outcome.NoRoom],
  },
  [Status.Unavailable]: {
    refusal: new Refusal('store', 'Failed a request that the store did not answer'),
    text: WHY_UNDECIDED[Outcome.Unavailable],
  },
  [Status.CrossSlot]: {
    refusal: new Refusal(
      'slots',
      'Refused a request whose keys are in different hash slots: give them one {tag}',
    ),
    text: WHY_UNDECIDED[Outcome.CrossSlot],
  },
};

export function isStoreFailure(status: Status): status is StoreFailure {
  return status === Status.NoRoom || status === Status.Unavailable || status === Status.CrossSlot;
}

/** Counts and logs whatever the server would not do. */
export class Refusals {
  readonly #counts: Map<string, number>;
  readonly #log: Logger;

  /** `log` is throttled, since clients can cause these at will. */
  constructor(meter: Meter, log: Logger) {
    this.#counts = meter.refusals;
    this.#log = log;
  }

  /** Reports an operation's status if it is the operator's concern. */
  reportStatus(status: Status, connection?: ConnectionView): void {
    if (isStoreFailure(status)) this.report(STORE_REFUSALS[status].refusal, connection);
  }

  report(refusal: Refusal, connection?: ConnectionView): void {
    const count = (this.#counts.get(refusal.reason) ?? 0) + 1;
    this.#counts.set(refusal.reason, count);
    this.#log.warn(
      { ...connection?.describe(), ...refusal.details, reason: refusal.reason, count },
      refusal.message,
    );
  }
}
