import type { TimeSource } from '../../src/base/clock.js';

export const SECOND = 1000;
export const MINUTE = 60 * SECOND;
export const HOUR = 60 * MINUTE;

/** Neither origin is on a whole minute, so a server that counts minutes from anything but its start shows. */
const MONOTONIC_ORIGIN_MS = 16_384;
const WALL_ORIGIN_MS = Date.UTC(2030, 0, 1, 0, 0, 41, 250);

/** Time that stands still until a test moves it. */
export class ManualTime implements TimeSource {
  #elapsedMs = 0;
  #wallOriginMs = WALL_ORIGIN_MS;

  monotonicMs(): number {
    return MONOTONIC_ORIGIN_MS + this.#elapsedMs;
  }

  wallMs(): number {
    return Math.floor(this.#wallOriginMs + this.#elapsedMs);
  }

  /** Moves both clocks. Fractions are exact to the nanosecond for the first few days. */
  advance(ms: number): void {
    this.#elapsedMs += ms;
  }

  /** Sets the wall clock alone, as an operator or NTP would. */
  setWall(unixMs: number): void {
    this.#wallOriginMs = unixMs - this.#elapsedMs;
  }

  /** The Unix nanoseconds of the moment `laterMs` from now. */
  unixNanos(laterMs = 0): bigint {
    return BigInt(this.#wallOriginMs) * 1_000_000n + BigInt(Math.round((this.#elapsedMs + laterMs) * 1e6));
  }
}
