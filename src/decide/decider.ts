import { Decision, type Meter } from '../core/meter.js';
import type { ConnectionView } from '../core/protocol.js';
import { type Refusals, STORE_REFUSALS } from '../core/refusals.js';
import { Field, Status } from '../store/batch.js';

/** What came of asking for a decision. With all but the first two, nothing was decided. */
export const enum Outcome {
  Allowed,
  Denied,
  Conflict,
  OutOfRange,
  NoRoom,
  CrossSlot,
  /** This alone leaves open whether the rules were charged. */
  Unavailable,
}

export type Decided = Outcome.Allowed | Outcome.Denied;
export type Undecided = Exclude<Outcome, Decided>;

export function isDecided(outcome: Outcome): outcome is Decided {
  return outcome <= Outcome.Denied;
}

/** Why nothing was decided, for the doors that have words. */
export const WHY_UNDECIDED: Readonly<Record<Undecided, string>> = {
  [Outcome.Conflict]: 'a key holds a value or belongs to the other algorithm',
  [Outcome.OutOfRange]:
    'the cost would leave a bucket unfilled for centuries; lower it, or shorten the window',
  [Outcome.NoRoom]: STORE_REFUSALS[Status.NoRoom].text,
  [Outcome.CrossSlot]: STORE_REFUSALS[Status.CrossSlot].text,
  [Outcome.Unavailable]: STORE_REFUSALS[Status.Unavailable].text,
};

const OUTCOMES: Readonly<Record<Status, Outcome>> = {
  [Status.Ok]: Outcome.Allowed,
  [Status.Denied]: Outcome.Denied,
  [Status.Conflict]: Outcome.Conflict,
  [Status.OutOfRange]: Outcome.OutOfRange,
  [Status.NoRoom]: Outcome.NoRoom,
  [Status.CrossSlot]: Outcome.CrossSlot,
  [Status.Unavailable]: Outcome.Unavailable,
  // No store says this of a rule, which makes its record if there is none.
  [Status.Missing]: Outcome.Unavailable,
};

/** The one place where decisions are counted, and where the lack of one is reported. It allocates nothing. */
export class Decider {
  readonly #counts: Float64Array;
  readonly #refusals: Refusals;

  constructor({ meter, refusals }: { meter: Meter; refusals: Refusals }) {
    this.#counts = meter.decisions.totals;
    this.#refusals = refusals;
  }

  /** To be called once for each decision that the store has run. `at` is the first word of its first rule. */
  conclude(words: Int32Array, at: number, connection?: ConnectionView): Outcome {
    const status: Status = words[at + Field.Status];
    if (status === Status.Ok) this.#counts[Decision.Allowed]++;
    else if (status === Status.Denied) this.#counts[Decision.Denied]++;
    else this.#refusals.reportStatus(status, connection);
    return OUTCOMES[status];
  }
}
