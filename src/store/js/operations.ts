import type { Instant } from '../../base/clock.js';
import { nameOf } from '../../base/errors.js';
import { AlgorithmId } from '../../rules/algorithms.js';
import { type Batch, changesTtl, Field, inGroup, isUnit, mayChange, Op, Status } from '../batch.js';
import { KINDS, maxKeyBytesOf, traitsOf } from '../kinds.js';
import { algorithmOf } from '../rules.js';
import { Kind, type StoreOptions } from '../store.js';
import { HIGH_WORD, putUint64 } from '../uint64.js';
import { Cache } from './cache.js';
import type { ChangedKeys } from './changed-keys.js';
import { Deadline } from './deadline.js';
import { Limiter } from './limiter.js';
import { MemoryLimit } from './memory-limit.js';
import { footprintOf, minuteOf, type RecordView, stateRoomFor, Use } from './record.js';
import { sumEntries, wellFormedState } from './state-bytes.js';
import type { Table } from './table.js';

/** How many keys are hashed and fetched together. */
const AHEAD = 32;

/** The outcome of an operation that has to wait for the next run, because `batch.values` or the changes are full. */
const PUT_OFF = -1;
type Outcome = Status | typeof PUT_OFF;

/** What each operation means, on top of a table. */
export class Operations {
  readonly #table: Table;
  readonly #record: RecordView;
  readonly #memory: MemoryLimit;
  readonly #cache: Cache;
  readonly #limiter: Limiter;
  readonly #deadline = new Deadline();
  /** The words of the largest quota, unsigned. */
  readonly #maxQuotaLow: number;
  readonly #maxQuotaHigh: number;
  /** The hashes of the next keys, and one more word that takes the result of `Table.warm`. */
  readonly #hashes = new Int32Array(AHEAD + 1);
  /** The hash of the current operation's key. */
  #hash = 0;
  #valuesEnd = 0;

  constructor(table: Table, options: StoreOptions) {
    const { valueSize } = options;
    this.#table = table;
    this.#record = table.record;
    this.#memory = new MemoryLimit(table, options);
    this.#cache = new Cache(table, this.#memory);
    this.#limiter = new Limiter(table, this.#memory);
    this.#maxQuotaLow = Math.min(2 ** (8 * valueSize), HIGH_WORD) - 1;
    this.#maxQuotaHigh = valueSize === 8 ? HIGH_WORD - 1 : 0;
  }

  /** Keeps the contract of `Store.run`. */
  run(batch: Batch, from: number, now: Instant): number {
    const { words, end } = batch;
    this.#valuesEnd = 0;
    let at = from;
    for (let used = AHEAD; at < end; at += Field.Stride) {
      const op: Op = words[at + Field.Op];
      if (op === Op.None) continue;
      if (used >= AHEAD) {
        this.#memory.shrinkToFit();
        this.#lookAhead(batch, at);
        used = 0;
      }
      this.#hash = this.#hashes[used++];
      let outcome: Outcome;
      try {
        outcome = this.#apply(op, batch, at, at === from, now);
      } catch (error) {
        if (nameOf(error) !== 'RangeError') throw error;
        outcome = Status.NoRoom;
      }
      if (outcome === PUT_OFF) break;
      words[at + Field.Status] = outcome;
      for (let left = inGroup(op) ? words[at + Field.Group] - 1 : 0; left > 0; left--, used++) {
        at += Field.Stride;
        words[at + Field.Status] = outcome;
      }
    }
    if (this.#table.changed !== undefined) this.#noteChanges(this.#table.changed, batch, from, at);
    this.#table.release();
    return at;
  }

  /** A decision's status does not say whether it changed anything, so the limiter notes those keys. */
  #noteChanges(changed: ChangedKeys, batch: Batch, from: number, to: number): void {
    const { words } = batch;
    for (let at = from; at < to; at += Field.Stride) {
      const op: Op = words[at + Field.Op];
      if (!mayChange(op) || op === Op.Limit || words[at + Field.Status] !== Status.Ok) continue;
      const key = batch.keyBytesOf(at);
      const keyAt = words[at + Field.KeyAt];
      const keySize = words[at + Field.KeySize];
      changed.note(this.#table.hash(key, keyAt, keySize), key, keyAt, keySize);
    }
  }

  /** Hashes the keys of the next operations, `None` aside. */
  #lookAhead(batch: Batch, from: number): void {
    const { words, end } = batch;
    const hashes = this.#hashes;
    let count = 0;
    let withLists = false;
    for (let at = from; at < end && count < AHEAD; at += Field.Stride) {
      const op: Op = words[at + Field.Op];
      if (op === Op.None) continue;
      withLists ||= op === Op.Limit ? algorithmOf(words, at) >= AlgorithmId.SlidingWindow : op >= Op.Release;
      hashes[count++] = this.#table.hash(
        batch.keyBytesOf(at),
        words[at + Field.KeyAt],
        words[at + Field.KeySize],
      );
    }
    hashes[AHEAD] = this.#table.warm(hashes, count, withLists);
  }

  #apply(op: Op, batch: Batch, at: number, first: boolean, now: Instant): Outcome {
    if (op === Op.Limit) return this.#limiter.decide(batch, at, this.#hash, now);
    if (op === Op.Insert || op === Op.Set || op === Op.Add) return this.#write(op, batch, at, now);
    if (op >= Op.Count && op <= Op.DeleteAll) return this.#applyToCache(op, batch, at, first, now);
    if (op === Op.Restore) return this.#restore(batch, at, now);
    if (op === Op.Release || op === Op.Renew)
      return this.#limiter.changeHolds(op, batch, at, this.#hash, now);
    if (!this.#find(batch, at, now)) return Status.Missing;
    if (changesTtl(op) && this.#table.changed?.admitValue(this.#record.valueSize) === false) return PUT_OFF;

    const { words } = batch;
    switch (op) {
      case Op.Query:
        return this.#query(words, at, now);
      case Op.PatchQuota:
      case Op.IncreaseQuota:
      case Op.DecreaseQuota:
        return this.#changeQuota(op, words, at, now);
      case Op.PatchTtl:
      case Op.IncreaseTtl:
      case Op.DecreaseTtl:
        return this.#changeTtl(op, words, at, now);
      case Op.Purge:
        this.#table.remove();
        return Status.Ok;
      case Op.Get:
        return this.#get(batch, at, first, now);
      case Op.Exists:
        return this.#record.traits.holdsValue ? Status.Ok : Status.Conflict;
      case Op.Stat:
        putStatistics(words, at + Field.ReadsPerMinute, this.#record, now);
        return Status.Ok;
      default:
        return Status.OutOfRange;
    }
  }

  #applyToCache(op: Op, batch: Batch, at: number, first: boolean, now: Instant): Outcome {
    const cache = this.#cache;
    if (op === Op.Count) return cache.count(batch, at, now);
    if (op === Op.SetAll) return cache.setAll(batch, at, now);
    if (op === Op.DeleteAll) return cache.deleteAll(batch, at, now);
    const size = cache.measure(batch, at, now);
    if (size > batch.words[at + Field.MaxBytes]) return Status.OutOfRange;
    if (!this.#valuesFit(batch, size, first)) return PUT_OFF;
    cache.copyAll(batch, at, this.#valuesEnd, now);
    this.#valuesEnd += size;
    return Status.Ok;
  }

  /** The first operation of a run always fits. */
  #valuesFit(batch: Batch, size: number, first: boolean): boolean {
    if (this.#valuesEnd + size <= batch.values.length) return true;
    if (first) batch.enlargeValues(size);
    return first;
  }

  #find({ words, bytes }: Batch, at: number, now: Instant): boolean {
    return this.#table.find(this.#hash, bytes, words[at + Field.KeyAt], words[at + Field.KeySize], now);
  }

  #write(op: Op, batch: Batch, at: number, now: Instant): Status {
    const unit = batch.words[at + Field.Unit];
    if (!isUnit(unit)) return Status.OutOfRange;
    this.#deadline.set(now.seconds, now.nanos).move(1, batch.words, at + Field.Ttl, unit);
    return this.#put(batch, at, op === Op.Insert ? Kind.Counter : Kind.Buffer, 0, now);
  }

  #restore(batch: Batch, at: number, now: Instant): Status {
    const { words } = batch;
    const kind: Kind = words[at + Field.Kind];
    const deadline = this.#deadline.setNanos(words, at + Field.Deadline);
    const traits = traitsOf(kind);
    if (!isUnit(words[at + Field.Unit]) || traits === undefined) return Status.OutOfRange;
    if (deadline.seconds === Infinity && !traits.holdsValue) return Status.OutOfRange;
    const stateSize = traits.holdsValue ? 0 : words[at + Field.StateSize];
    if (!traits.holdsValue && !wellFormedState(kind, batch.bytes, words[at + Field.StateAt], stateSize))
      return Status.OutOfRange;
    return deadline.isAfter(now) ? this.#put(batch, at, kind, stateSize, now) : Status.Missing;
  }

  /** Creates or replaces a record that ends at `#deadline`. */
  #put(batch: Batch, at: number, kind: Kind, stateSize: number, now: Instant): Status {
    const { words, bytes } = batch;
    const table = this.#table;
    const record = this.#record;
    const keySize = words[at + Field.KeySize];
    const { holdsValue } = KINDS[kind];
    if (keySize > maxKeyBytesOf(kind)) return Status.OutOfRange;
    const valueSize = holdsValue ? words[at + Field.ValueSize] : 0;
    const footprint = footprintOf(keySize, valueSize, stateRoomFor(stateSize));
    if (this.#find(batch, at, now)) {
      if (words[at + Field.Op] !== Op.Set || !record.traits.holdsValue) return Status.Conflict;
      const oldFootprint = footprintOf(keySize, record.valueSize);
      table.touch();
      if (!this.#memory.fits(footprint - oldFootprint)) {
        if (!this.#memory.makeRoom(footprint - oldFootprint, oldFootprint, now)) return Status.NoRoom;
        this.#find(batch, at, now);
      }
      table.replaceValue(bytes, words[at + Field.ValueAt], valueSize);
      record.count(Use.Write, minuteOf(now));
    } else if (!this.#memory.makeRoom(footprint, 0, now)) {
      return Status.NoRoom;
    } else if (holdsValue) {
      table.addBuffer(bytes, words[at + Field.ValueAt], valueSize);
    } else {
      table.addCounter(kind, stateRoomFor(stateSize));
      table.putState(bytes, words[at + Field.StateAt], stateSize);
      record.setAmount(words[at + Field.Amount], words[at + Field.Amount + 1]);
      sumEntries(record);
    }
    record.unit = words[at + Field.Unit];
    table.setDeadline(this.#deadline);
    return Status.Ok;
  }

  #query(words: Int32Array, at: number, now: Instant): Status {
    const record = this.#record;
    if (!record.traits.holdsQuota) return Status.Conflict;
    words[at + Field.Amount] = record.amountLow;
    words[at + Field.Amount + 1] = record.amountHigh;
    return this.#finishRead(words, at, now);
  }

  #get(batch: Batch, at: number, first: boolean, now: Instant): Outcome {
    if (!this.#record.traits.holdsValue) return Status.Conflict;
    const size = this.#record.valueSize;
    if (!this.#valuesFit(batch, size, first)) return PUT_OFF;
    this.#table.copyValue(batch.values, this.#valuesEnd);
    batch.words[at + Field.ValueAt] = this.#valuesEnd;
    batch.words[at + Field.ValueSize] = size;
    this.#valuesEnd += size;
    this.#table.touch();
    return this.#finishRead(batch.words, at, now);
  }

  #finishRead(words: Int32Array, at: number, now: Instant): Status {
    const record = this.#record;
    words[at + Field.Unit] = record.unit;
    record.readDeadline(this.#deadline).putTimeLeft(words, at + Field.Ttl, record.unit, now);
    record.count(Use.Read, minuteOf(now));
    return Status.Ok;
  }

  #changeQuota(op: Op, words: Int32Array, at: number, now: Instant): Status {
    const record = this.#record;
    if (!record.traits.holdsQuota) return Status.Conflict;
    // Each half is worked out in a double, where it can pass 32 bits or go below zero.
    let low = words[at + Field.Amount] >>> 0;
    let high = words[at + Field.Amount + 1] >>> 0;
    if (op === Op.DecreaseQuota) {
      low = (record.amountLow >>> 0) - low;
      high = (record.amountHigh >>> 0) - high - (low < 0 ? 1 : 0);
      if (high < 0) return Status.OutOfRange;
    } else if (op === Op.IncreaseQuota) {
      low += record.amountLow >>> 0;
      high += (record.amountHigh >>> 0) + (low >= HIGH_WORD ? 1 : 0);
      if (high > this.#maxQuotaHigh || low >>> 0 > this.#maxQuotaLow) return Status.OutOfRange;
    }
    record.setAmount(low | 0, high | 0);
    record.count(Use.Write, minuteOf(now));
    return Status.Ok;
  }

  #changeTtl(op: Op, words: Int32Array, at: number, now: Instant): Status {
    const record = this.#record;
    if (!record.traits.ttlEditable) return Status.Conflict;
    const deadline =
      op === Op.PatchTtl ? this.#deadline.set(now.seconds, now.nanos) : record.readDeadline(this.#deadline);
    deadline.move(op === Op.DecreaseTtl ? -1 : 1, words, at + Field.Amount, record.unit);
    this.#table.setDeadline(deadline);
    if (record.traits.evictable) this.#table.touch();
    record.count(Use.Write, minuteOf(now));
    return Status.Ok;
  }
}

/** Stores the four 64-bit statistics, in the order that `Op.Stat` and the rows of a scan share. */
export function putStatistics(words: Int32Array, at: number, record: RecordView, now: Instant): void {
  const minute = minuteOf(now);
  putUint64(words, at, record.perMinute(Use.Read, minute));
  putUint64(words, at + 2, record.perMinute(Use.Write, minute));
  putUint64(words, at + 4, record.total(Use.Read));
  putUint64(words, at + 6, record.total(Use.Write));
}
