import type { Logger } from '../base/log.js';
import type { Refusal } from './protocol.js';
import type { Connection } from './connection.js';
import type { Meter } from './meter.js';

/** Counts and logs whatever the server would not do. */
export class Refusals {
  readonly #counts: Map<string, number>;
  readonly #log: Logger;

  /** `log` is throttled, since clients can cause these at will. */
  constructor(meter: Meter, log: Logger) {
    this.#counts = meter.refusals;
    this.#log = log;
  }

  report(refusal: Refusal, connection?: Connection): void {
    const count = (this.#counts.get(refusal.reason) ?? 0) + 1;
    this.#counts.set(refusal.reason, count);
    this.#log.warn(
      { ...connection?.describe(), ...refusal.details, reason: refusal.reason, count },
      refusal.message,
    );
  }
}
