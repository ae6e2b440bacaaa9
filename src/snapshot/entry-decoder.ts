import { type Clock, nanosOf } from '../base/clock.js';
import { type Batch, Field, isUnit, Op } from '../store/batch.js';
import { KINDS, maxKeyBytesOf, traitsOf } from '../store/kinds.js';
import { Kind } from '../store/store.js';
import { ALL_ONES, damaged, Entry, MAX_STATE, MAX_VALUE } from './format.js';

/** Turns the entries of records into `Restore` operations. The store is what checks a limiter's state. */
export class EntryDecoder {
  readonly #hasStates: boolean;
  /** Adding this shift to a saved TTL gives a deadline. Its high half is signed. */
  #shiftLow = 0;
  #shiftHigh = 0;

  constructor(formatVersion: number) {
    this.#hasStates = formatVersion > 1;
  }

  /** Sets the moment from which TTLs count. The times in a state count back from the deadline, so they move with it. */
  setTime(unixNanos: bigint, clock: Clock): void {
    const passed = clock.unixNanos() - unixNanos;
    // A wall clock that was set back counts as no time passed, so that no TTL grows.
    const shift = nanosOf(clock) - (passed > 0n ? passed : 0n);
    this.#shiftLow = Number(BigInt.asUintN(32, shift));
    this.#shiftHigh = Number(shift >> 32n);
  }

  /** The entry's size, or that of its fixed part while `view` ends within that. */
  sizeAt(view: DataView, at: number): number {
    const kind: Kind = view.getUint8(at);
    const traits = traitsOf(kind);
    if (traits === undefined || (!this.#hasStates && kind > Kind.Bucket))
      throw damaged('an entry is of an unknown kind');
    const hasState = this.#hasStates && !traits.holdsValue;
    const fixedSize = hasState ? Entry.KeyWithState : Entry.Key;
    if (at + fixedSize > view.byteLength) return fixedSize;
    const size = fixedSize + view.getUint16(at + Entry.KeySize, true);
    if (hasState) {
      const stateSize = view.getUint32(at + Entry.StateSize, true);
      if (stateSize > MAX_STATE) throw damaged('a state is too long');
      return size + stateSize;
    }
    if (!traits.holdsValue) return size;
    const valueSize = view.getUint32(at + Entry.Amount, true);
    if (valueSize > MAX_VALUE || view.getUint32(at + Entry.Amount + 4, true) !== 0)
      throw damaged('a value is too long');
    return size + valueSize;
  }

  /** Adds the operation that removes whatever record the entry's key has. */
  addPurge(batch: Batch, view: DataView, at: number): void {
    const kind: Kind = view.getUint8(at);
    const keyAt = at + (this.#hasStates && !KINDS[kind].holdsValue ? Entry.KeyWithState : Entry.Key);
    batch.add(Op.Purge, keyAt, view.getUint16(at + Entry.KeySize, true), 0, 0);
  }

  /**
   * Adds the operation for an entry that `sizeAt` found whole, unless it ended before the clock's start.
   * The batch must be run with the bytes of `view`. The operation keeps `frameAt` for the caller.
   */
  addRestore(batch: Batch, view: DataView, at: number, frameAt: number = 0): void {
    const kind: Kind = view.getUint8(at);
    const { holdsValue } = KINDS[kind];
    const unit = view.getUint8(at + Entry.Unit);
    const keySize = view.getUint16(at + Entry.KeySize, true);
    let low = view.getUint32(at + Entry.Ttl, true);
    let high = view.getUint32(at + Entry.Ttl + 4, true);
    const never = low === ALL_ONES && high === ALL_ONES;
    if (!isUnit(unit)) throw damaged('a record has an unknown unit');
    if ((never && !holdsValue) || keySize > maxKeyBytesOf(kind)) throw damaged('a counter is out of range');

    if (!never) {
      low += this.#shiftLow;
      high += this.#shiftHigh + (low > ALL_ONES ? 1 : 0);
      low >>>= 0;
      if (high < 0) return;
      if (high > ALL_ONES || (high === ALL_ONES && low === ALL_ONES)) {
        high = ALL_ONES;
        low = ALL_ONES - 1;
      }
    }

    const hasState = this.#hasStates && !holdsValue;
    const keyAt = at + (hasState ? Entry.KeyWithState : Entry.Key);
    const { words } = batch;
    const op = batch.add(Op.Restore, keyAt, keySize, 0, frameAt);
    words[op + Field.Kind] = kind;
    words[op + Field.Unit] = unit;
    words[op + Field.Deadline] = low;
    words[op + Field.Deadline + 1] = high;
    words[op + Field.StateAt] = keyAt + keySize;
    words[op + Field.StateSize] = hasState ? view.getInt32(at + Entry.StateSize, true) : 0;
    if (holdsValue) {
      words[op + Field.ValueAt] = keyAt + keySize;
      words[op + Field.ValueSize] = view.getInt32(at + Entry.Amount, true);
    } else {
      words[op + Field.Amount] = view.getInt32(at + Entry.Amount, true);
      words[op + Field.Amount + 1] = view.getInt32(at + Entry.Amount + 4, true);
    }
  }
}
