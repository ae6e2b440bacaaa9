import { performance } from 'node:perf_hooks';
import type { Clock } from '../base/clock.js';
import type { Store } from '../store/store.js';

const MIN_REST_MS = 100;
const MAX_REST_MS = 1000;
/** A rest is this many times the work of the pass before it, so that a large table is not scanned without end. */
const REST_PER_WORK = 10;
const MAX_BURST_MS = 3;

/** Removes expired records in the background, in slices between turns. */
export class Sweeper {
  readonly #store: Store;
  readonly #clock: Clock;
  #timer: NodeJS.Timeout | undefined;
  #immediate: NodeJS.Immediate | undefined;
  #workedMs = 0;

  constructor(store: Store, clock: Clock) {
    this.#store = store;
    this.#clock = clock;
    this.#rest();
  }

  stop(): void {
    clearTimeout(this.#timer);
    clearImmediate(this.#immediate);
  }

  #rest(): void {
    const restMs = Math.min(Math.max(this.#workedMs * REST_PER_WORK, MIN_REST_MS), MAX_REST_MS);
    this.#workedMs = 0;
    this.#timer = setTimeout(() => this.#sweep(performance.now()), restMs).unref();
  }

  /** Takes as long as the clients took since `yieldedAt`, to keep up with them when turns are long. */
  #sweep(yieldedAt: number): void {
    const start = performance.now();
    const until = start + Math.min(start - yieldedAt, MAX_BURST_MS);
    let more: boolean;
    do more = this.#store.sweep(this.#clock.tick());
    while (more && performance.now() < until);
    const end = performance.now();
    this.#workedMs += end - start;
    if (more) this.#immediate = setImmediate(() => this.#sweep(end));
    else this.#rest();
  }
}
