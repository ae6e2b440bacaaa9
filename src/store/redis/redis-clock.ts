/** The code of the error with which the script, having started nothing, tells the time that a call did not expect. */
export const WRONG_TIME = 'WRONGTIME';

/** An estimate of one server's wall clock. It only chooses which calendar boundaries are sent, so it may be rough. */
export class RedisClock {
  #offsetMs = Date.now() - performance.now();

  get unixMs(): number {
    return Math.floor(performance.now() + this.#offsetMs);
  }

  set(unixMs: number): void {
    this.#offsetMs = unixMs - performance.now();
  }
}
