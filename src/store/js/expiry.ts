import type { Instant } from '../../base/clock.js';
import { roughly } from './deadline.js';
import type { Segment } from './segment.js';

/** One sweep starts on no further segment after looking at this many records. */
const SWEEP_RECORDS = 6000;
/** A search for room gives up after this many records in vain, until the clock moves. */
const SEARCH_RECORDS = 40_000;

interface Swept {
  /** Sets the segment's `earliest`. */
  removeExpired(segment: Segment, now: Instant): void;
  giveBack(segment: Segment, index: number): void;
}

/** Chooses the segments in which to look for expired records. */
export class Expiry {
  readonly #segments: readonly (Segment | undefined)[];
  readonly #table: Swept;
  /** Between two passes of the sweep, no segment needs a visit before this, in rough seconds. */
  #earliest = Infinity;
  #nextToSweep = 0;
  #lastSearched = 0;
  #searchedWhen = 0;
  #searchedInVain = 0;

  constructor(segments: readonly (Segment | undefined)[], table: Swept) {
    this.#segments = segments;
    this.#table = table;
  }

  visitBy(segment: Segment, roughTime: number): void {
    if (roughTime < segment.earliest) segment.earliest = roughTime;
    if (roughTime < this.#earliest) this.#earliest = roughTime;
  }

  /** Goes on with a pass over the segments that are due. Returns whether the pass is unfinished. */
  sweep(now: Instant): boolean {
    const roughNow = roughly(now.seconds, now.nanos);
    if (this.#nextToSweep === 0) {
      if (this.#earliest > roughNow) return false;
      this.#earliest = Infinity;
    }
    let budget = SWEEP_RECORDS;
    for (; this.#nextToSweep < this.#segments.length; this.#nextToSweep++) {
      const segment = this.#segments[this.#nextToSweep];
      if (segment === undefined) continue;
      if (segment.earliest <= roughNow) {
        if (budget <= 0) return true;
        budget -= segment.records;
        this.#table.removeExpired(segment, now);
        if (segment.oversized) this.#table.giveBack(segment, this.#nextToSweep);
      }
      this.#earliest = Math.min(this.#earliest, segment.earliest);
    }
    this.#nextToSweep = 0;
    return false;
  }

  /** Removes the expired records of the next segment that has any. Returns whether it found one. */
  removeSome(now: Instant): boolean {
    const roughNow = roughly(now.seconds, now.nanos);
    if (this.#nextToSweep === 0 && this.#earliest > roughNow) return false;
    if (this.#searchedWhen !== roughNow) this.#searchedInVain = 0;
    this.#searchedWhen = roughNow;
    for (let left = this.#segments.length; left > 0 && this.#searchedInVain < SEARCH_RECORDS; left--) {
      this.#lastSearched = (this.#lastSearched + 1) % this.#segments.length;
      const segment = this.#segments[this.#lastSearched];
      if (segment === undefined || segment.earliest > roughNow) continue;
      const { records } = segment;
      this.#table.removeExpired(segment, now);
      if (segment.oversized) this.visitBy(segment, 0);
      if (segment.records < records) return true;
      this.#searchedInVain += records;
    }
    return false;
  }
}
