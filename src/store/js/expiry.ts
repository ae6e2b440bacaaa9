import type { Instant } from '../../base/clock.js';
import { roughly } from './deadline.js';
import { DueTimes } from './due-times.js';
import type { Segment } from './segment.js';

/** One sweep starts on no further segment after looking at this many records. */
const SWEEP_RECORDS = 6000;
/** A search for room gives up after this many records in vain, until the clock moves. */
const SEARCH_RECORDS = 40_000;

interface Swept {
  /** Returns the earliest deadline that is left, in rough seconds. */
  removeExpired(segment: Segment, now: Instant): number;
  giveBack(segment: Segment): void;
}

/** Chooses the segments in which to look for expired records, and those to shrink. */
export class Expiry {
  readonly #segments: readonly (Segment | undefined)[];
  readonly #table: Swept;
  /** No deadline in a segment is earlier than its time here, in rough seconds. */
  readonly #due: DueTimes;
  readonly #toShrink: Segment[] = [];
  #nextToSweep = 0;
  #nextToSearch = 0;
  #searchedWhen = 0;
  #searchedInVain = 0;

  constructor(segments: readonly (Segment | undefined)[], table: Swept) {
    this.#segments = segments;
    this.#table = table;
    this.#due = new DueTimes(segments.length);
  }

  visitBy(segment: Segment, roughTime: number): void {
    this.#due.bringForward(segment.index, roughTime);
  }

  /** Shrinking is put off, so that a key that comes and goes does not allocate each time. */
  shrinkLater(segment: Segment): void {
    if (segment.awaitsShrinking) return;
    segment.awaitsShrinking = true;
    this.#toShrink.push(segment);
  }

  /** Shrinks one segment that waits for it, if it is still oversized. Returns whether any waited. */
  shrinkNext(): boolean {
    const segment = this.#toShrink.pop();
    if (segment === undefined) return false;
    segment.awaitsShrinking = false;
    if (!segment.oversized) return true;
    if (segment.records === 0) this.#due.set(segment.index, Infinity);
    this.#table.giveBack(segment);
    return true;
  }

  /** Goes on with a pass over the segments that are due. Returns whether the pass is unfinished. */
  sweep(now: Instant): boolean {
    const roughNow = roughly(now.seconds, now.nanos);
    let budget = SWEEP_RECORDS;
    for (let index: number; (index = this.#due.nextDue(this.#nextToSweep, roughNow)) >= 0;) {
      if (budget <= 0) return true;
      const segment = this.#segments[index] as Segment;
      budget -= segment.records;
      this.#removeExpired(segment, now);
      if (segment.oversized) this.shrinkNext();
      this.#nextToSweep = index + 1;
    }
    while (this.#toShrink.length > 0) {
      if (budget <= 0) return true;
      budget -= this.#toShrink[this.#toShrink.length - 1].records;
      this.shrinkNext();
    }
    this.#nextToSweep = 0;
    return false;
  }

  /** Removes the expired records of the next segment that has any. Returns whether it found one. */
  removeSome(now: Instant): boolean {
    const roughNow = roughly(now.seconds, now.nanos);
    if (this.#searchedWhen !== roughNow) this.#searchedInVain = 0;
    this.#searchedWhen = roughNow;
    while (this.#searchedInVain < SEARCH_RECORDS) {
      let index = this.#due.nextDue(this.#nextToSearch, roughNow);
      if (index < 0) index = this.#due.nextDue(0, roughNow);
      if (index < 0) return false;
      this.#nextToSearch = index + 1;
      const segment = this.#segments[index] as Segment;
      const { records } = segment;
      this.#removeExpired(segment, now);
      if (segment.records < records) return true;
      this.#searchedInVain += records;
    }
    return false;
  }

  clear(): void {
    this.#toShrink.length = 0;
    for (let index = 0; index < this.#segments.length; index++) this.#due.set(index, Infinity);
  }

  #removeExpired(segment: Segment, now: Instant): void {
    this.#due.set(segment.index, this.#table.removeExpired(segment, now));
    if (segment.oversized) this.shrinkLater(segment);
  }
}
