import { clearInterval, nowMs, setInterval } from './real-time.js';

const BEAT_MS = 50;
/** A gap this long between two beats is a freeze. A shorter one is usual in a busy process. */
const MIN_FREEZE_MS = 250;

/** Tells whether the process has stood still, as a serverless function does between its invocations. */
export class FreezeDetector {
  #timer: NodeJS.Timeout | undefined;
  #lastBeatMs = 0;
  #froze = false;

  start(): void {
    if (this.#timer) return;
    this.#lastBeatMs = nowMs();
    this.#froze = false;
    this.#timer = setInterval(() => this.#beat(), BEAT_MS).unref();
  }

  stop(): void {
    clearInterval(this.#timer);
    this.#timer = undefined;
  }

  /** Reports each freeze once, whether or not the timer has run since. The detector must be started. */
  takeFreeze(): boolean {
    this.#beat();
    const froze = this.#froze;
    this.#froze = false;
    return froze;
  }

  #beat(): void {
    const now = nowMs();
    if (now - this.#lastBeatMs >= MIN_FREEZE_MS) this.#froze = true;
    this.#lastBeatMs = now;
  }
}
