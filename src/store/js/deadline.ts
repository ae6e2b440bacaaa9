import type { Instant } from '../../base/clock.js';
import { Unit } from '../batch.js';
import { getBigUint64, HIGH_WORD, putBigUint64, putUint64 } from '../uint64.js';

const SECOND = 1_000_000_000;

/** The nanoseconds in each `Unit`, indexed by its number. */
const NANOS_IN = [0, 1, 1e3, 1e6, SECOND, 60 * SECOND, 3600 * SECOND];

/** Deadlines saturate at 2^64 - 2 nanoseconds. */
const MAX_SECONDS = 18_446_744_073;
const MAX_NANOS = 709_551_614;

/** A 64-bit number whose high word is below this is exact in a double. */
const EXACT_HIGH_WORD = 2 ** 21;

/** Rounds, but never reverses the order of two instants, so it can tell that nothing is due yet. */
export function roughly(seconds: number, nanos: number): number {
  return seconds + nanos / SECOND;
}

/**
 * Exact, saturating arithmetic on 64-bit nanoseconds, done in place. BigInt is needed only for more than
 * 2^53 of a unit. Amounts are passed as the position of their two words. Infinite seconds are never.
 */
export class Deadline implements Instant {
  seconds = 0;
  nanos = 0;

  set(seconds: number, nanos: number): this {
    this.seconds = seconds;
    this.nanos = nanos;
    return this;
  }

  /** Reads a deadline that `putNanos` stored. */
  setNanos(words: Int32Array, at: number): this {
    if ((words[at] & words[at + 1]) === -1) return this.set(Infinity, 0);
    return this.set(0, 0).move(1, words, at, Unit.Nanoseconds);
  }

  isAfter(now: Instant): boolean {
    return this.seconds > now.seconds || (this.seconds === now.seconds && this.nanos > now.nanos);
  }

  /** Whether the clock cannot hold this deadline. Only `setAfter` and `addNanos` go so far. */
  get pastLast(): boolean {
    return this.seconds > MAX_SECONDS || (this.seconds === MAX_SECONDS && this.nanos > MAX_NANOS);
  }

  saturate(): this {
    return this.pastLast ? this.set(MAX_SECONDS, MAX_NANOS) : this;
  }

  /** Becomes `ms` later than `start`. That is inexact only far past the last deadline. */
  setAfter(start: Instant, ms: number): this {
    const seconds = Math.floor(ms / 1000);
    return this.set(start.seconds + seconds, start.nanos).addNanos((ms - seconds * 1000) * 1e6);
  }

  /** Moves later by up to 2^52 nanoseconds. */
  addNanos(span: number): this {
    const nanos = this.nanos + span;
    const seconds = Math.floor(nanos / SECOND);
    return this.set(this.seconds + seconds, (nanos - seconds * SECOND) | 0);
  }

  /** The time since `now`, which is no later, rounded up. */
  msFrom(now: Instant): number {
    return (this.seconds - now.seconds) * 1000 + Math.ceil((this.nanos - now.nanos) / 1e6);
  }

  /** The time since `now`, which is no later. It is rounded above 2^53. */
  nanosFrom(now: Instant): number {
    return (this.seconds - now.seconds) * SECOND + (this.nanos - now.nanos);
  }

  /** Moves later (1) or earlier (-1) by the amount at `words[at]`. */
  move(direction: 1 | -1, words: Int32Array, at: number, unit: Unit): this {
    if (this.seconds === Infinity) return this;
    const unitNanos = NANOS_IN[unit];
    const high = words[at + 1] >>> 0;
    const amount = high * HIGH_WORD + (words[at] >>> 0);
    let seconds: number;
    let nanos = 0;
    if (unit >= Unit.Seconds) {
      // The product is inexact only far past the point of saturation.
      seconds = amount * (unitNanos / SECOND);
    } else if (high < EXACT_HIGH_WORD) {
      const perSecond = SECOND / unitNanos;
      seconds = Math.floor(amount / perSecond);
      nanos = (amount - seconds * perSecond) * unitNanos;
    } else {
      const span = getBigUint64(words, at) * BigInt(unitNanos);
      seconds = Number(span / BigInt(SECOND));
      nanos = Number(span % BigInt(SECOND));
    }

    nanos = this.nanos + direction * nanos;
    const carry = nanos < 0 ? -1 : nanos >= SECOND ? 1 : 0;
    seconds = this.seconds + direction * seconds + carry;
    nanos = (nanos - carry * SECOND) | 0;

    if (seconds < 0) return this.set(0, 0);
    return this.set(seconds, nanos).saturate();
  }

  /** Stores at `words[at]` how many whole units lie between `now` and this deadline, which is later. */
  putTimeLeft(words: Int32Array, at: number, unit: Unit, now: Instant): void {
    if (this.seconds === Infinity) return this.putNanos(words, at);
    const unitNanos = NANOS_IN[unit];
    const borrow = this.nanos < now.nanos ? 1 : 0;
    const seconds = this.seconds - now.seconds - borrow;
    const nanos = this.nanos - now.nanos + borrow * SECOND;
    const left =
      unit >= Unit.Seconds
        ? Math.floor(seconds / (unitNanos / SECOND))
        : seconds * (SECOND / unitNanos) + Math.floor(nanos / unitNanos);
    if (left <= Number.MAX_SAFE_INTEGER) putUint64(words, at, left);
    else putBigUint64(words, at, (BigInt(seconds) * BigInt(SECOND) + BigInt(nanos)) / BigInt(unitNanos));
  }

  /** Stores at `words[at]` the nanoseconds since the start. */
  putNanos(words: Int32Array, at: number): void {
    if (this.seconds === Infinity) return void words.fill(-1, at, at + 2);
    // Split at 16 bits, both products are exact in a double.
    const upper = Math.floor(this.seconds / 0x10000);
    const lowerNanos = (this.seconds - upper * 0x10000) * SECOND + this.nanos;
    const upperNanos = upper * SECOND + Math.floor(lowerNanos / 0x10000);
    words[at] = (upperNanos << 16) | (lowerNanos & 0xffff);
    words[at + 1] = upperNanos / 0x10000;
  }
}
