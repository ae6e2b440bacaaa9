import { randomBytes } from 'node:crypto';
import type { Instant } from '../../base/clock.js';
import { nameOf } from '../../base/errors.js';
import { copyBytes } from '../copy.js';
import { Kind, type Totals } from '../store.js';
import type { ChangedKeys } from './changed-keys.js';
import { roughly } from './deadline.js';
import { Expiry } from './expiry.js';
import { free } from './free.js';
import { KeyHash } from './key-hash.js';
import { INLINE, LargeValues } from './large-values.js';
import { Ledger } from './ledger.js';
import { Recency } from './recency.js';
import { MAX_INLINE_VALUE_BYTES, recordSize, RecordView } from './record.js';
import { Segment } from './segment.js';
import { NOWHERE } from './slots.js';

/** The high bits of a hash choose the segment, and the low bits the slot. */
export const SEGMENT_SHIFT = 22;
export const SEGMENTS = 2 ** (32 - SEGMENT_SHIFT);

const NO_KEY = Buffer.alloc(0);

/**
 * Keys and their records, with no knowledge of operations.
 *
 * `find` chooses a key, and the other methods then act on that key or on its `record`. Growth, compaction
 * and sweeping go a segment at a time. A method that throws a RangeError found no memory and changed nothing.
 */
export class Table {
  readonly record = new RecordView();
  readonly #keyHash = new KeyHash(randomBytes(8));
  readonly #segments = new Array<Segment | undefined>(SEGMENTS).fill(undefined);
  readonly expiry: Expiry = new Expiry(this.#segments, this);
  ledger: Ledger = new Ledger();
  largeValues: LargeValues = new LargeValues();
  /** With a journal, whoever changes a record notes its key here. Expiry is no change, since the deadline implies it. */
  changed: ChangedKeys | undefined;
  #recency: Recency | undefined;
  #segmentBytes = 0;

  #key: Buffer = NO_KEY;
  #keyAt = 0;
  #keySize = 0;
  #hash = 0;

  constructor(evicts: boolean) {
    this.#recency = evicts ? new Recency() : undefined;
  }

  get totals(): Totals {
    const { counters, buffers, bufferBytes, footprint, expired, evicted } = this.ledger;
    const memoryBytes = Math.max(footprint, this.allocatedBytes);
    return { counters, buffers, bufferBytes, memoryBytes, expired, evicted };
  }

  get allocatedBytes(): number {
    return this.#segmentBytes + this.largeValues.memoryBytes;
  }

  /** The heap of the record that `find` found. */
  get heap(): Buffer {
    return this.#segment.bytes;
  }

  hash(key: Buffer, keyAt: number, keySize: number): number {
    return this.#keyHash.of(key, keyAt, keySize);
  }

  /**
   * Brings the slots and then the records of these hashes into the processor's cache. JavaScript cannot
   * prefetch, but the misses of a tight loop of independent reads overlap, where those of `find` would not.
   * The result only keeps the compiler from dropping the reads.
   */
  warm(hashes: Int32Array, count: number, withLists: boolean): number {
    const segments = this.#segments;
    let read = 0;
    for (let i = 0; i < count; i++) {
      const slots = segments[hashes[i] >>> SEGMENT_SHIFT]?.slots;
      if (slots !== undefined) read ^= slots.hashAt(slots.home(hashes[i]));
    }
    for (let i = 0; i < count; i++)
      read ^= segments[hashes[i] >>> SEGMENT_SHIFT]?.warmRecord(hashes[i], withLists) ?? 0;
    return read;
  }

  /** Whether the key has a live record. An expired one is removed. */
  find(hash: number, key: Buffer, keyAt: number, keySize: number, now: Instant): boolean {
    this.#key = key;
    this.#keyAt = keyAt;
    this.#keySize = keySize;
    this.#hash = hash;
    const segment = this.#segments[hash >>> SEGMENT_SHIFT];
    if (segment === undefined || !segment.find(this.record, hash, key, keyAt, keySize)) return false;
    if (!this.record.expiredAt(now)) return true;
    this.ledger.expired++;
    this.remove();
    return false;
  }

  /** Notes that the key which was given to `find` has changed. */
  noteChange(): void {
    this.changed?.note(this.#hash, this.#key, this.#keyAt, this.#keySize);
  }

  /** Lets go of the bytes that were given to `find`. */
  release(): void {
    this.#key = NO_KEY;
    this.record.release();
  }

  /** The key must have no record. The caller sets the quota, unit and deadline, and any state. */
  addCounter(kind: Kind = Kind.Counter, stateRoom: number = 0): void {
    this.#add(kind, recordSize(this.#keySize, 0) + stateRoom);
    this.ledger.enter(this.record, 1);
  }

  /** Moves a limiter's record to a place that `reserve` made. The caller writes its state again. */
  resizeState(stateRoom: number): void {
    this.ledger.enter(this.record, -1);
    this.#resize(recordSize(this.#keySize, 0) + stateRoom);
    this.ledger.enter(this.record, 1);
  }

  /** Copies a state into a limiter's record that has room for it. */
  putState(state: Buffer, at: number, size: number): void {
    this.record.stateSize = size;
    copyBytes(state, at, size, this.#segment.bytes, this.record.stateAt);
  }

  /** The key must have no record. The caller sets the unit and deadline. */
  addBuffer(
    value: Buffer,
    at: number,
    size: number,
    large: number = this.largeValues.add(value, at, size),
  ): void {
    try {
      this.#recency?.reserve(1);
      this.#add(Kind.Buffer, recordSize(this.#keySize, size));
    } catch (error) {
      this.largeValues.remove(large, size);
      throw error;
    }
    this.record.link = this.#recency?.add(this.#hash) ?? 0;
    this.#putValue(value, at, size, large);
  }

  /** Replaces a buffer's value, and changes nothing else in its record. */
  replaceValue(
    value: Buffer,
    at: number,
    size: number,
    large: number = this.largeValues.add(value, at, size),
  ): void {
    const newSize = recordSize(this.#keySize, size);
    try {
      if (newSize !== this.record.size) this.#resize(newSize);
    } catch (error) {
      this.largeValues.remove(large, size);
      throw error;
    }
    this.#dropValue();
    this.#putValue(value, at, size, large);
  }

  /** Puts the buffer last in line for eviction. */
  touch(): void {
    this.#recency?.remove(this.record.link);
    this.#recency?.add(this.#hash);
  }

  /** There must be a buffer, and the table must be one that evicts. */
  evictOldest(now: Instant): void {
    const recency = this.#recency as Recency;
    const hash = recency.hashOf(recency.oldest);
    const segment = this.#segments[hash >>> SEGMENT_SHIFT] as Segment;
    segment.findLinked(this.record, hash, recency.oldest);
    if (this.record.expiredAt(now)) this.ledger.expired++;
    else this.ledger.evicted++;
    this.changed?.note(hash, segment.bytes, this.record.keyAt, this.record.keySize);
    this.#removeFrom(segment);
    this.#noteIfOversized(segment);
  }

  /** `heap` is the one that `record` is in. */
  copyValue(target: Buffer, to: number, heap: Buffer = this.heap): void {
    const { record } = this;
    const size = record.valueSize;
    if (size > MAX_INLINE_VALUE_BYTES) this.largeValues.copy(record.amountHigh, size, target, to);
    else copyBytes(heap, record.valueAt, size, target, to);
  }

  setDeadline(deadline: Instant): void {
    this.record.writeDeadline(deadline);
    this.expiry.visitBy(this.#segment, roughly(deadline.seconds, deadline.nanos));
  }

  remove(): void {
    const segment = this.#segment;
    this.#removeFrom(segment);
    this.#noteIfOversized(segment);
  }

  /** Calls `visit` with `record` on each live record whose unsigned hash is at least `from` and below `to`. */
  forEachLive(from: number, to: number, now: Instant, visit: (heap: Buffer) => void): void {
    for (let index = from >>> SEGMENT_SHIFT; index <= (to - 1) >>> SEGMENT_SHIFT; index++) {
      const segment = this.#segments[index];
      if (segment === undefined) continue;
      const { slots } = segment;
      for (let slot = 0; slot < slots.capacity; slot++) {
        const at = slots.recordAt(slot);
        const hash = slots.hashAt(slot) >>> 0;
        if (at === NOWHERE || hash < from || hash >= to) continue;
        if (!this.record.moveTo(segment.heap, at).expiredAt(now)) visit(segment.bytes);
      }
    }
  }

  clear(): void {
    this.release();
    this.#segments.fill(undefined);
    this.expiry.clear();
    this.largeValues = new LargeValues();
    this.#recency = undefined;
    this.ledger = new Ledger();
    this.#segmentBytes = 0;
  }

  /** The segment of a key that has a record. */
  get #segment(): Segment {
    return this.#segments[this.#hash >>> SEGMENT_SHIFT] as Segment;
  }

  #add(kind: Kind, size: number): void {
    const { record } = this;
    const segment = this.#segmentWithRoom(this.#hash >>> SEGMENT_SHIFT, size, 1);
    segment.add(record, this.#hash, size);
    record.initialize(this.#hash, size, this.#keySize, kind);
    copyBytes(this.#key, this.#keyAt, this.#keySize, segment.bytes, record.keyAt);
  }

  /** Moves the header and key to a new place of `size` bytes. An inline value or a state is left behind. */
  #resize(size: number): void {
    const { record } = this;
    const segment = this.#segmentWithRoom(this.#hash >>> SEGMENT_SHIFT, size, 1);
    // Making room may have moved the record.
    segment.find(record, this.#hash, this.#key, this.#keyAt, this.#keySize);
    segment.bytes.copyWithin(segment.end, record.at, record.valueAt);
    segment.remove(record);
    segment.add(record, this.#hash, size);
    record.size = size;
    this.#noteIfOversized(segment);
  }

  /** Makes sure that a segment has room for `records` more of `size` bytes in all, and the table for `buffers` more. */
  reserve(index: number, size: number, records: number, buffers: number): void {
    if (buffers > 0) this.#recency?.reserve(buffers);
    // The room may never be used.
    this.#noteIfOversized(this.#segmentWithRoom(index, size, records));
  }

  #segmentWithRoom(index: number, size: number, records: number): Segment {
    const known = this.#segments[index];
    if (known?.hasRoom(size, records)) return known;

    const segment = known ?? new Segment(index, index / SEGMENTS);
    const before = known?.memoryBytes ?? 0;
    try {
      segment.reserve(this.record, size, records);
      this.#segments[index] = segment;
    } finally {
      this.#segmentBytes += (this.#segments[index]?.memoryBytes ?? 0) - before;
    }
    return segment;
  }

  #putValue(value: Buffer, at: number, size: number, large: number): void {
    this.record.setAmount(size, large);
    if (large === INLINE) copyBytes(value, at, size, this.#segment.bytes, this.record.valueAt);
    this.ledger.enter(this.record, 1);
  }

  /** Frees the record's value, and strikes the record out of the ledger. */
  #dropValue(): void {
    const { valueSize, amountHigh } = this.record;
    if (valueSize > MAX_INLINE_VALUE_BYTES) this.largeValues.remove(amountHigh, valueSize);
    this.ledger.enter(this.record, -1);
  }

  #removeFrom(segment: Segment): void {
    this.#dropValue();
    if (this.record.link !== 0) this.#recency?.remove(this.record.link);
    segment.remove(this.record);
  }

  #noteIfOversized(segment: Segment): void {
    if (segment.oversized) this.expiry.shrinkLater(segment);
  }

  removeExpired(segment: Segment, now: Instant): number {
    const { record } = this;
    const { heap, end } = segment;
    let earliest = Infinity;
    for (let at = 0; at < end; at += record.size) {
      if (record.moveTo(heap, at).removed) continue;
      if (record.expiredAt(now)) {
        this.ledger.expired++;
        this.#removeFrom(segment);
      } else {
        earliest = Math.min(earliest, record.roughDeadline);
      }
    }
    return earliest;
  }

  giveBack(segment: Segment): void {
    this.#segmentBytes -= segment.memoryBytes;
    if (segment.records === 0) {
      this.#segments[segment.index] = undefined;
      free(segment.bytes);
      return;
    }
    try {
      segment.shrink(this.record);
    } catch (error) {
      // With no memory for a smaller copy, the segment keeps its size.
      if (nameOf(error) !== 'RangeError') throw error;
    }
    this.#segmentBytes += segment.memoryBytes;
  }
}
