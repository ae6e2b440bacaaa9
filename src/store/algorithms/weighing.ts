import { State } from './state.js';
import { Wide } from './wide.js';

/** One rule and its record, and what an algorithm makes of them. */
export class Weighing {
  readonly limit: Wide = new Wide();
  readonly windowMs: Wide = new Wide();
  readonly burst: Wide = new Wide();
  /** The cost has no sign, and is 0 for a look. */
  readonly cost: Wide = new Wide();
  /** Whether the cost is a charge, and not a look or a refund. */
  charges = false;
  forced = false;
  maxDelayMs = NaN;
  readonly lease: Wide = new Wide();

  readonly state: State = new State();
  /** Whether the state's own end is still to come. */
  live = false;
  /** Whether the state was adjusted to the rule, which is stored even if nothing is charged. */
  adjusted = false;

  readonly remaining: Wide = new Wide();
  resetMs = NaN;
  /** This starts at 0, which says that the cost fits. It is infinite if no wait would help. */
  retryMs = NaN;
  delayMs = NaN;

  /** Whether the state may be adjusted. Looks, refunds and a limit of 0 leave a record's rule alone. */
  get adjusts(): boolean {
    return this.charges && this.live && !this.limit.isZero;
  }
}

/** What came of applying a cost to a state. */
export const enum Applied {
  Changed,
  Unchanged,
  /** The state cannot hold the result, and is not to be stored. */
  OutOfRange,
}
