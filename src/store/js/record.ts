import type { Instant } from '../../base/clock.js';
import type { Unit } from '../batch.js';
import { KINDS, type KindTraits, kindsWhere } from '../kinds.js';
import type { Kind } from '../store.js';
import { type Deadline, roughly } from './deadline.js';

/** Byte offsets in a record. The key follows the header, and a small value or a limiter's state follows the key. */
const enum Header {
  Hash = 0,
  /** The whole record's size, padding included. */
  Size = 4,
  /** The seconds are a double. */
  DeadlineSeconds = 8,
  DeadlineNanos = 16,
  KeySize = 20,
  /** The kind is 0 once the record is removed. */
  Kind = 22,
  Unit = 23,
  /** A counter's quota. A buffer has its value's size here, then the handle of a large value. */
  AmountLow = 24,
  AmountHigh = 28,
  Reads = 32,
  Writes = 48,
  /** The minute of the last read or write. */
  Minute = 64,
  /** A buffer's place in the order of eviction, or 0. Any other record has the size of its state here. */
  Link = 68,
  Key = 72,
}

/** Byte offsets in the statistics of one kind of use. */
const enum Count {
  /** The total is a double. */
  Total = 0,
  InMinute = 8,
  InMinuteBefore = 12,
}

export const enum Use {
  Read = Header.Reads,
  Write = Header.Writes,
}

/** A larger value is kept in `LargeValues`, where compaction never copies it and its memory can be handed back. */
export const MAX_INLINE_VALUE_BYTES = 256;

export function recordSize(keySize: number, valueSize: number): number {
  return (Header.Key + keySize + (valueSize > MAX_INLINE_VALUE_BYTES ? 0 : valueSize) + 3) & ~3;
}

/** The bytes that a record counts against the memory limit. Its index and its heap's slack double its size. */
export function footprintOf(keySize: number, valueSize: number, stateRoom: number = 0): number {
  return (
    2 * (recordSize(keySize, valueSize) + stateRoom) + (valueSize > MAX_INLINE_VALUE_BYTES ? valueSize : 0)
  );
}

/** A state up to this size, which is a list of one entry, gets no room to spare. */
const MAX_SNUG_STATE_BYTES = 64;

/** The room for a longer list goes up in four steps for each doubling, so that its record seldom moves. */
export function stateRoomFor(size: number): number {
  if (size <= MAX_SNUG_STATE_BYTES) return size;
  const step = 1 << (29 - Math.clz32(size - 1));
  return (size + step - 1) & -step;
}

export function minuteOf(now: Instant): number {
  return (now.seconds / 60) | 0;
}

/** A bit for each kind that holds a value. A write asks several times, and this is faster than `KINDS`. */
const VALUE_KINDS = kindsWhere((kind) => kind.holdsValue).reduce((bits, kind) => bits | (1 << kind), 0);

export const NO_HEAP = new DataView(new ArrayBuffer(0));

/** A movable window on one record in a heap. Records themselves are only bytes, which the collector ignores. */
export class RecordView {
  #heap: DataView = NO_HEAP;
  #at = 0;

  moveTo(heap: DataView, at: number): this {
    this.#heap = heap;
    this.#at = at;
    return this;
  }

  /** Lets go of the heap, which may have been replaced. */
  release(): void {
    this.moveTo(NO_HEAP, 0);
  }

  /** Writes a header with no amount and no statistics. */
  initialize(hash: number, size: number, keySize: number, kind: Kind): void {
    const heap = this.#heap;
    const at = this.#at;
    for (let field: number = Header.AmountLow; field < Header.Key; field += 4) {
      heap.setInt32(at + field, 0, true);
    }
    heap.setInt32(at + Header.Hash, hash, true);
    heap.setUint16(at + Header.KeySize, keySize, true);
    heap.setUint8(at + Header.Kind, kind);
    this.size = size;
  }

  get heap(): DataView {
    return this.#heap;
  }

  get at(): number {
    return this.#at;
  }

  get hash(): number {
    return this.#heap.getInt32(this.#at + Header.Hash, true);
  }

  get size(): number {
    return this.#heap.getInt32(this.#at + Header.Size, true);
  }

  set size(size: number) {
    this.#heap.setInt32(this.#at + Header.Size, size, true);
  }

  get kind(): Kind {
    return this.#heap.getUint8(this.#at + Header.Kind);
  }

  /** A removed record has no traits. */
  get traits(): KindTraits {
    return KINDS[this.kind];
  }

  get removed(): boolean {
    return this.#heap.getUint8(this.#at + Header.Kind) === 0;
  }

  markRemoved(): void {
    this.#heap.setUint8(this.#at + Header.Kind, 0);
  }

  get unit(): Unit {
    return this.#heap.getUint8(this.#at + Header.Unit);
  }

  set unit(unit: Unit) {
    this.#heap.setUint8(this.#at + Header.Unit, unit);
  }

  get link(): number {
    return this.#holdsValue ? this.#heap.getInt32(this.#at + Header.Link, true) : 0;
  }

  set link(link: number) {
    this.#heap.setInt32(this.#at + Header.Link, link, true);
  }

  get keyAt(): number {
    return this.#at + Header.Key;
  }

  get keySize(): number {
    return this.#heap.getUint16(this.#at + Header.KeySize, true);
  }

  hasKey(bytes: Uint8Array, at: number, size: number): boolean {
    if (size !== this.keySize) return false;
    const heap = this.#heap;
    const { keyAt } = this;
    for (let i = 0; i < size; i++) if (heap.getUint8(keyAt + i) !== bytes[at + i]) return false;
    return true;
  }

  /** Both halves of the amount are signed, like the words of a batch. */
  get amountLow(): number {
    return this.#heap.getInt32(this.#at + Header.AmountLow, true);
  }

  get amountHigh(): number {
    return this.#heap.getInt32(this.#at + Header.AmountHigh, true);
  }

  setAmount(low: number, high: number): void {
    this.#heap.setInt32(this.#at + Header.AmountLow, low, true);
    this.#heap.setInt32(this.#at + Header.AmountHigh, high, true);
  }

  /** Where a value that is not large starts. */
  get valueAt(): number {
    return this.keyAt + this.keySize;
  }

  get valueSize(): number {
    return this.#holdsValue ? this.amountLow : 0;
  }

  get stateAt(): number {
    return this.#at + recordSize(this.keySize, 0);
  }

  get stateSize(): number {
    return this.#holdsValue ? 0 : this.#heap.getInt32(this.#at + Header.Link, true);
  }

  set stateSize(size: number) {
    this.#heap.setInt32(this.#at + Header.Link, size, true);
  }

  /** The size up to which the state can grow where it is. */
  get stateRoom(): number {
    return this.#holdsValue ? 0 : this.size - recordSize(this.keySize, 0);
  }

  get #holdsValue(): boolean {
    return ((VALUE_KINDS >> this.kind) & 1) === 1;
  }

  get #deadlineSeconds(): number {
    return this.#heap.getFloat64(this.#at + Header.DeadlineSeconds, true);
  }

  get #deadlineNanos(): number {
    return this.#heap.getInt32(this.#at + Header.DeadlineNanos, true);
  }

  get roughDeadline(): number {
    return roughly(this.#deadlineSeconds, this.#deadlineNanos);
  }

  readDeadline(into: Deadline): Deadline {
    return into.set(this.#deadlineSeconds, this.#deadlineNanos);
  }

  /** Only `Table.setDeadline` calls this, because the sweep must be told too. */
  writeDeadline(deadline: Instant): void {
    this.#heap.setFloat64(this.#at + Header.DeadlineSeconds, deadline.seconds, true);
    this.#heap.setInt32(this.#at + Header.DeadlineNanos, deadline.nanos, true);
  }

  /** The time to the deadline, which is rounded above 2^53. */
  nanosLeft(now: Instant): number {
    return (this.#deadlineSeconds - now.seconds) * 1e9 + (this.#deadlineNanos - now.nanos);
  }

  expiredAt(now: Instant): boolean {
    const seconds = this.#deadlineSeconds;
    return seconds < now.seconds || (seconds === now.seconds && this.#deadlineNanos <= now.nanos);
  }

  count(use: Use, minute: number): void {
    const heap = this.#heap;
    if (minute !== this.#minute) {
      this.#rollOver(Use.Read, minute);
      this.#rollOver(Use.Write, minute);
      heap.setInt32(this.#at + Header.Minute, minute, true);
    }
    const at = this.#at + use;
    heap.setFloat64(at + Count.Total, heap.getFloat64(at + Count.Total, true) + 1, true);
    heap.setInt32(at + Count.InMinute, heap.getInt32(at + Count.InMinute, true) + 1, true);
  }

  total(use: Use): number {
    return this.#heap.getFloat64(this.#at + use + Count.Total, true);
  }

  /** The count in the minute before `minute`. */
  perMinute(use: Use, minute: number): number {
    const age = minute - this.#minute;
    if (age > 1) return 0;
    return this.#heap.getUint32(this.#at + use + (age === 1 ? Count.InMinute : Count.InMinuteBefore), true);
  }

  get #minute(): number {
    return this.#heap.getInt32(this.#at + Header.Minute, true);
  }

  #rollOver(use: Use, minute: number): void {
    this.#heap.setUint32(this.#at + use + Count.InMinuteBefore, this.perMinute(use, minute), true);
    this.#heap.setUint32(this.#at + use + Count.InMinute, 0, true);
  }
}
