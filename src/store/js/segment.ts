import { free } from './free.js';
import { NO_HEAP, recordSize, type RecordView } from './record.js';
import { NOWHERE, Slots } from './slots.js';

/** A heap this small is not worth another allocation to shrink. */
const SMALL_HEAP = 1024;

/** A heap that is fuller than this after compaction grows, or it would soon be compacted again. */
const MAX_HEAP_LOAD = 0.85;

/** Every record is longer than this. */
const CACHE_LINE = 64;
/** The header, a key of 16 bytes and a rule. */
const USUAL_RECORD = recordSize(16, 0) + 16;
/** The same with a list of two holds. */
const USUAL_LIST_RECORD = 176;

const NO_BYTES = Buffer.alloc(0);

/**
 * The records of one range of hashes: an index, and a heap that is filled from the start and compacted.
 *
 * Methods take the view to work with, and leave it on the record found or added. Any other view is stale
 * after `reserve` or `shrink`. Those two throw a RangeError if memory runs out, with no record lost.
 */
export class Segment {
  readonly index: number;
  awaitsShrinking = false;
  records = 0;
  bytes: Buffer = NO_BYTES;
  heap: DataView = NO_HEAP;
  /** Records, removed ones included, lie back to back up to here. */
  end = 0;
  slots = new Slots(Slots.capacityFor(0, 1));
  #liveBytes = 0;
  readonly #load: number;
  readonly #growth: number;

  /** Segments fill at the same pace. `stagger`, from 0 to 1, makes each grow at different sizes. */
  constructor(index: number, stagger: number) {
    this.index = index;
    this.#load = 0.45 + 0.35 * stagger;
    this.#growth = 1.3 + 0.3 * stagger;
  }

  get memoryBytes(): number {
    return this.bytes.length + this.slots.byteLength;
  }

  /** Whether enough was removed to give memory back. */
  get oversized(): boolean {
    return this.records === 0 || (this.bytes.length > SMALL_HEAP && this.#liveBytes * 2 < this.bytes.length);
  }

  find(view: RecordView, hash: number, key: Uint8Array, keyAt: number, keySize: number): boolean {
    const { slots } = this;
    for (let slot = slots.home(hash); ; slot = slots.after(slot)) {
      const at = slots.recordAt(slot);
      if (at === NOWHERE) return false;
      if (slots.hashAt(slot) === hash && view.moveTo(this.heap, at).hasKey(key, keyAt, keySize)) return true;
    }
  }

  /** Finds the record that has this link in the order of eviction. It must exist. */
  findLinked(view: RecordView, hash: number, link: number): void {
    const { slots } = this;
    let slot = slots.home(hash);
    while (view.moveTo(this.heap, slots.recordAt(slot)).link !== link) slot = slots.after(slot);
  }

  /** Reads from the header, the key and the rule or short list of the record that `find` is likely to want. */
  warmRecord(hash: number, withList: boolean): number {
    const { slots, heap } = this;
    for (let slot = slots.home(hash); ; slot = slots.after(slot)) {
      const at = slots.recordAt(slot);
      if (at === NOWHERE) return 0;
      if (slots.hashAt(slot) === hash) {
        const read = heap.getUint8(at) ^ heap.getUint8(at + CACHE_LINE);
        const last = Math.min(at + (withList ? USUAL_LIST_RECORD : USUAL_RECORD), this.end) - 1;
        return (
          read ^ heap.getUint8(last) ^ (withList ? heap.getUint8(Math.min(at + 2 * CACHE_LINE, last)) : 0)
        );
      }
    }
  }

  hasRoom(size: number, records: number): boolean {
    return this.end + size <= this.bytes.length && this.records + records <= this.slots.capacity * this.#load;
  }

  /** Makes room for `records` more records, of `size` bytes in all. */
  reserve(view: RecordView, size: number, records: number): void {
    if (this.end + size > this.bytes.length) {
      this.#compact(view);
      const needed = this.end + size;
      if (needed > this.bytes.length * MAX_HEAP_LOAD) this.#resizeHeap(needed);
    }
    const capacity = Slots.capacityFor(this.records + records, this.#load);
    if (capacity > this.slots.capacity) this.#resizeSlots(capacity);
  }

  /** The segment must have room. The caller writes the record. */
  add(view: RecordView, hash: number, size: number): void {
    view.moveTo(this.heap, this.end);
    this.slots.add(hash, this.end);
    this.end += size;
    this.#liveBytes += size;
    this.records++;
  }

  remove(view: RecordView): void {
    this.slots.remove(view.hash, view.at);
    this.#liveBytes -= view.size;
    this.records--;
    view.markRemoved();
  }

  shrink(view: RecordView): void {
    const capacity = Slots.capacityFor(this.records, this.#load);
    if (capacity < this.slots.capacity) this.#resizeSlots(capacity);
    this.#compact(view);
    this.#resizeHeap(this.end);
  }

  #compact(view: RecordView): void {
    if (this.#liveBytes === this.end) return;
    const { bytes, heap, slots, end } = this;
    slots.clear();
    let packed = 0;
    let runStart = 0;
    for (let at = 0; at < end;) {
      const { size } = view.moveTo(heap, at);
      if (view.removed) {
        if (at > runStart) bytes.copyWithin(packed, runStart, at);
        packed += at - runStart;
        runStart = at + size;
      } else {
        slots.add(view.hash, packed + at - runStart);
      }
      at += size;
    }
    bytes.copyWithin(packed, runStart, end);
    this.end = this.#liveBytes;
  }

  #resizeHeap(needed: number): void {
    // Offsets are 32-bit, signed.
    const size = Math.min(Math.ceil(needed * this.#growth), 0x7fff_ffff);
    if (size < needed) throw new RangeError('A segment of the table is full');
    const bytes = Buffer.allocUnsafeSlow(size);
    bytes.set(this.bytes.subarray(0, this.end));
    this.heap = new DataView(bytes.buffer, bytes.byteOffset, size);
    free(this.bytes);
    this.bytes = bytes;
  }

  #resizeSlots(capacity: number): void {
    const slots = new Slots(capacity);
    this.slots.copyTo(slots);
    this.slots = slots;
  }
}
