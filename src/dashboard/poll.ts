/** A step resolves to the milliseconds until it should run again. */
type Step = (signal: AbortSignal) => Promise<number>;

const RETRY_MS = 2000;

/** Repeats a step, never two at once, and only while the page is visible. */
export class Poll {
  readonly #step: Step;
  #wanted = false;
  #running: AbortController | undefined;
  #timer: number | undefined;

  constructor(step: Step) {
    this.#step = step;
    document.addEventListener('visibilitychange', () => this.restart());
  }

  set wanted(wanted: boolean) {
    if (wanted === this.#wanted) return;
    this.#wanted = wanted;
    this.restart();
  }

  /** Abandons the step under way, so that its answer is never shown. */
  restart(afterMs = 0): void {
    this.#running?.abort();
    clearTimeout(this.#timer);
    if (this.#wanted && !document.hidden) this.#timer = setTimeout(() => void this.#run(), afterMs);
  }

  async #run(): Promise<void> {
    const { signal } = (this.#running = new AbortController());
    // Each step shows its own failures.
    const waitMs = await this.#step(signal).catch(() => RETRY_MS);
    if (!signal.aborted) this.restart(waitMs);
  }
}
