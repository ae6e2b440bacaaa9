import { clearInterval, setImmediate, setInterval } from './real-time.js';

const TICKS = 10;

/**
 * One timer for all the calls of a connection, which keeps the process alive while it watches.
 * It counts ticks and reads no clock, so a stall of this process, however long, is a single tick.
 */
export class Watchdog {
  readonly #timeoutMs: number;
  readonly #tickMs: number;
  readonly #onTimeout: () => void;
  #timer: NodeJS.Timeout | undefined;
  #watching = false;
  #silentTicks = 0;

  constructor(timeoutMs: number, onTimeout: () => void) {
    this.#timeoutMs = timeoutMs;
    this.#tickMs = Math.ceil(timeoutMs / TICKS);
    this.#onTimeout = onTimeout;
  }

  watch(): void {
    if (this.#watching) return;
    this.#watching = true;
    this.#silentTicks = 0;
    if (this.#timer) this.#timer.ref();
    else this.#timer = setInterval(() => this.#tick(), this.#tickMs);
  }

  /** Starts the time-out afresh. */
  progress(): void {
    this.#silentTicks = 0;
  }

  /** The timer stays until its next tick, as the next call usually comes sooner. */
  rest(): void {
    this.#watching = false;
    this.#timer?.unref();
  }

  stop(): void {
    this.#watching = false;
    clearInterval(this.#timer);
    this.#timer = undefined;
  }

  #tick(): void {
    if (!this.#watching) return this.stop();
    this.#silentTicks++;
    // Timers run before sockets are read, so a reply that is already here gets its turn first.
    if (this.#overdue()) setImmediate(() => this.#overdue() && this.#onTimeout());
  }

  #overdue(): boolean {
    // The first tick may have come at once.
    return this.#watching && (this.#silentTicks - 1) * this.#tickMs >= this.#timeoutMs;
  }
}
