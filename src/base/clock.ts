import { performance } from 'node:perf_hooks';

/** Monotonic time since the server started, in two small integers so that using it allocates nothing. */
export interface Instant {
  readonly seconds: number;
  /** 0 to 999,999,999. */
  readonly nanos: number;
}

export function nanosOf({ seconds, nanos }: Instant): bigint {
  return BigInt(seconds) * 1_000_000_000n + BigInt(nanos);
}

/** Where time comes from. Tests put their own in. */
export interface TimeSource {
  /** Fractional milliseconds from any fixed origin. Never goes back. */
  monotonicMs(): number;
  /** Unix milliseconds. May jump. */
  wallMs(): number;
}

export const systemTime: TimeSource = {
  monotonicMs: (): number => performance.now(),
  wallMs: (): number => Date.now(),
};

/** The wall clock counts whole milliseconds, so a smaller disagreement is rounding and not a jump. */
const WALL_TOLERANCE_MS = 5;

/** The server's time: read once by `tick`, then shared by everything that happens in that step. */
export class Clock implements Instant {
  seconds = 0;
  nanos = 0;
  readonly #source: TimeSource;
  readonly #originMs: number;
  #wallOriginMs: number;
  #followed = false;

  constructor(source: TimeSource = systemTime) {
    this.#source = source;
    this.#wallOriginMs = source.wallMs();
    this.#originMs = source.monotonicMs();
  }

  tick(): this {
    const elapsedMs = this.#source.monotonicMs() - this.#originMs;
    const seconds = Math.floor(elapsedMs / 1000);
    this.#followed = false;
    this.seconds = seconds | 0;
    this.nanos = Math.min(Math.round((elapsedMs - seconds * 1000) * 1e6), 999_999_999) | 0;
    return this;
  }

  /** Milliseconds since the start, at the last tick. */
  get ms(): number {
    return this.seconds * 1000 + this.nanos / 1e6;
  }

  /** Unix milliseconds at the last tick. The wall clock is read at most once for each tick. */
  get unixMs(): number {
    if (!this.#followed) this.#followWall();
    return Math.round(this.#wallOriginMs) + this.ms;
  }

  /** What to add to nanoseconds since the start to get Unix nanoseconds, by today's wall clock. */
  unixOffset(): bigint {
    this.#followWall();
    return BigInt(Math.round(this.#wallOriginMs)) * 1_000_000n;
  }

  /** Unix nanoseconds at the last tick. */
  unixNanos(): bigint {
    return this.unixOffset() + nanosOf(this);
  }

  #followWall(): void {
    const origin = this.#source.wallMs() - (this.#source.monotonicMs() - this.#originMs);
    if (Math.abs(origin - this.#wallOriginMs) > WALL_TOLERANCE_MS) this.#wallOriginMs = origin;
    this.#followed = true;
  }
}
