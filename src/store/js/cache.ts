import type { Instant } from '../../base/clock.js';
import {
  type Batch,
  BINARY_NUMBER_BYTES,
  Field,
  MAX_BUFFER_KEY_BYTES,
  MAX_NUMBER_BYTES,
  MAX_GROUP_SIZE,
  Status,
  Unit,
} from '../batch.js';
import { getBigUint64, putBigUint64 } from '../uint64.js';
import { INLINE } from './large-values.js';
import type { MemoryLimit } from './memory-limit.js';
import { footprintOf, minuteOf, type RecordView, recordSize, Use } from './record.js';
import { SEGMENT_SHIFT, SEGMENTS, type Table } from './table.js';

const NEVER: Instant = { seconds: Infinity, nanos: 0 };
const DECIMAL = /^[+-]?\d+$/;

/** The operations of the cache protocols. A RangeError means that there was no room, and nothing changed. */
export class Cache {
  readonly #table: Table;
  readonly #record: RecordView;
  readonly #memory: MemoryLimit;
  /** The hashes of the current group's keys. */
  readonly #hashes = new Int32Array(MAX_GROUP_SIZE);
  /** The bytes and the records that the current group adds to each segment. */
  readonly #sizes = new Float64Array(SEGMENTS);
  readonly #counts = new Int32Array(SEGMENTS);
  /** The handles of the current group's values, from when they are copied until they are written. */
  readonly #large = new Int32Array(MAX_GROUP_SIZE);
  readonly #digits = Buffer.alloc(MAX_NUMBER_BYTES);

  constructor(table: Table, memory: MemoryLimit) {
    this.#table = table;
    this.#record = table.record;
    this.#memory = memory;
  }

  count(batch: Batch, at: number, now: Instant): Status {
    const { words } = batch;
    const digits = this.#digits;
    const keySize = words[at + Field.KeySize];
    if (keySize > MAX_BUFFER_KEY_BYTES) return Status.OutOfRange;
    const found = this.#lookUp(batch, at, 0, now);
    if (found && !this.#record.traits.holdsValue) return Status.Conflict;
    const oldSize = found ? this.#record.valueSize : 0;
    if (oldSize > MAX_NUMBER_BYTES) return Status.OutOfRange;
    if (found) this.#table.copyValue(digits, 0);
    const text = found ? digits.toString('latin1', 0, oldSize) : '0';
    const binary = !DECIMAL.test(text);
    if (binary && oldSize !== BINARY_NUMBER_BYTES) return Status.OutOfRange;
    const old = binary ? digits.readBigInt64BE() : BigInt(text);
    const sum = old + BigInt.asIntN(64, getBigUint64(words, at + Field.Amount));
    if (BigInt.asIntN(64, sum) !== sum || BigInt.asIntN(64, old) !== old) return Status.OutOfRange;

    const size = binary ? digits.writeBigInt64BE(sum) : digits.write(String(sum), 'latin1');
    // A binary sum whose bytes spell a decimal would be read back as another number.
    if (binary && DECIMAL.test(digits.toString('latin1', 0, size))) return Status.OutOfRange;
    const oldFootprint = found ? footprintOf(keySize, oldSize) : 0;
    if (found) this.#table.touch();
    if (!this.#memory.makeRoom(footprintOf(keySize, size) - oldFootprint, oldFootprint, now))
      return Status.NoRoom;
    this.#write(this.#find(batch, at, 0, now), digits, 0, size, INLINE, now);
    if (!found) this.#keepForEver();
    putBigUint64(words, at + Field.Amount, sum);
    return Status.Ok;
  }

  setAll(batch: Batch, from: number, now: Instant): Status {
    const { words, bytes } = batch;
    const count = words[from + Field.Group];
    for (let i = 0; i < count; i++) {
      if (words[from + i * Field.Stride + Field.KeySize] > MAX_BUFFER_KEY_BYTES) return Status.OutOfRange;
    }
    if (this.#anyWithoutValue(batch, from, now)) return Status.Conflict;
    if (!this.#makeRoomForAll(batch, from, now)) return Status.NoRoom;
    try {
      this.#reserveAll(batch, from);
      for (let i = 0, at = from; i < count; i++, at += Field.Stride) {
        const found = this.#find(batch, at, i, now);
        const large = this.#large[i];
        this.#large[i] = INLINE;
        this.#write(found, bytes, words[at + Field.ValueAt], words[at + Field.ValueSize], large, now);
        this.#keepForEver();
      }
    } finally {
      for (let i = 0, at = from; i < count; i++, at += Field.Stride)
        this.#table.largeValues.remove(this.#large[i], words[at + Field.ValueSize]);
      this.#large.fill(INLINE, 0, count);
    }
    return Status.Ok;
  }

  deleteAll(batch: Batch, from: number, now: Instant): Status {
    if (this.#anyWithoutValue(batch, from, now)) return Status.Conflict;
    let status = Status.Missing;
    for (let i = 0; i < batch.words[from + Field.Group]; i++) {
      if (!this.#find(batch, from + i * Field.Stride, i, now)) continue;
      this.#table.remove();
      status = Status.Ok;
    }
    return status;
  }

  /** Begins `GetAll` by adding up the sizes of its values. */
  measure(batch: Batch, from: number, now: Instant): number {
    let size = 0;
    for (let i = 0; i < batch.words[from + Field.Group]; i++) {
      if (this.#lookUp(batch, from + i * Field.Stride, i, now)) size += this.#record.valueSize;
    }
    return size;
  }

  /** Finishes `GetAll` by copying its values to `batch.values` from `to` on. */
  copyAll(batch: Batch, from: number, to: number, now: Instant): void {
    const { words } = batch;
    for (let i = 0, at = from; i < words[from + Field.Group]; i++, at += Field.Stride) {
      const found = this.#find(batch, at, i, now) && this.#record.traits.holdsValue;
      words[at + Field.ValueAt] = to;
      words[at + Field.ValueSize] = found ? this.#record.valueSize : 0;
      if (!found) continue;
      this.#table.copyValue(batch.values, to);
      this.#table.touch();
      this.#record.count(Use.Read, minuteOf(now));
      to += this.#record.valueSize;
    }
  }

  #anyWithoutValue(batch: Batch, from: number, now: Instant): boolean {
    let any = false;
    for (let i = 0; i < batch.words[from + Field.Group]; i++) {
      if (this.#lookUp(batch, from + i * Field.Stride, i, now) && !this.#record.traits.holdsValue) any = true;
    }
    return any;
  }

  /** Takes no credit for values that shrink, since a key may come twice. */
  #makeRoomForAll(batch: Batch, from: number, now: Instant): boolean {
    const { words } = batch;
    let growth = 0;
    let spared = 0;
    for (let i = 0, at = from; i < words[from + Field.Group]; i++, at += Field.Stride) {
      const keySize = words[at + Field.KeySize];
      const oldFootprint = this.#find(batch, at, i, now) ? footprintOf(keySize, this.#record.valueSize) : 0;
      if (oldFootprint > 0) this.#table.touch();
      growth += Math.max(footprintOf(keySize, words[at + Field.ValueSize]) - oldFootprint, 0);
      spared += oldFootprint;
    }
    return this.#memory.makeRoom(growth, spared, now);
  }

  /** Allocates all that the writes could need, so that none of them can fail. */
  #reserveAll({ words, bytes }: Batch, from: number): void {
    const count = words[from + Field.Group];
    for (let i = 0; i < count; i++) this.#sizes[this.#segmentOf(i)] = this.#counts[this.#segmentOf(i)] = 0;
    for (let i = 0, at = from; i < count; i++, at += Field.Stride) {
      const segment = this.#segmentOf(i);
      this.#large[i] = this.#table.largeValues.add(
        bytes,
        words[at + Field.ValueAt],
        words[at + Field.ValueSize],
      );
      this.#sizes[segment] += recordSize(words[at + Field.KeySize], words[at + Field.ValueSize]);
      this.#table.reserve(segment, this.#sizes[segment], ++this.#counts[segment], count);
    }
  }

  #segmentOf(i: number): number {
    return this.#hashes[i] >>> SEGMENT_SHIFT;
  }

  #write(found: boolean, value: Buffer, at: number, size: number, large: number, now: Instant): void {
    if (!found) return this.#table.addBuffer(value, at, size, large);
    this.#table.replaceValue(value, at, size, large);
    this.#table.touch();
    this.#record.count(Use.Write, minuteOf(now));
  }

  #keepForEver(): void {
    this.#record.unit = Unit.Hours;
    this.#table.setDeadline(NEVER);
  }

  /** Finds the key of the group's operation number `i` for the first time. */
  #lookUp(batch: Batch, at: number, i: number, now: Instant): boolean {
    this.#hashes[i] = this.#table.hash(
      batch.bytes,
      batch.words[at + Field.KeyAt],
      batch.words[at + Field.KeySize],
    );
    return this.#find(batch, at, i, now);
  }

  #find({ words, bytes }: Batch, at: number, i: number, now: Instant): boolean {
    return this.#table.find(this.#hashes[i], bytes, words[at + Field.KeyAt], words[at + Field.KeySize], now);
  }
}
