import type { ControlPlane } from '../core/control-plane.js';
import { Decision } from '../core/meter.js';
import type { ConnectionView } from '../core/protocol.js';
import type { Refusals } from '../core/refusals.js';
import { Outcome } from '../rules/outcome.js';
import { Field, Status } from '../store/batch.js';
import { DecisionBuilder } from './builder.js';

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
  readonly builder: DecisionBuilder;
  readonly #counts: Float64Array;
  readonly #refusals: Refusals;

  constructor({ meter, refusals, clock }: ControlPlane) {
    this.builder = new DecisionBuilder(clock);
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

  /** As `conclude`, for a `Release` or a `Renew`, which is no decision. A lease that holds nothing is `Denied`. */
  concludeLease(words: Int32Array, at: number, connection?: ConnectionView): Outcome {
    const status: Status = words[at + Field.Status];
    this.#refusals.reportStatus(status, connection);
    return status === Status.Missing || status === Status.OutOfRange ? Outcome.Denied : OUTCOMES[status];
  }
}
