import type { Instant } from '../../base/clock.js';
import { AlgorithmId } from '../../rules/algorithms.js';
import { MAX_RULES } from '../../rules/bounds.js';
import { type Batch, Field, RuleFlag, Status, Unit } from '../batch.js';
import { Kind } from '../store.js';
import { Deadline } from './deadline.js';
import type { MemoryLimit } from './memory-limit.js';
import { footprintOf, minuteOf, type RecordView, Use } from './record.js';
import { At, Entry, getNumber, setNumber } from './state-bytes.js';
import type { Table } from './table.js';
import { Double, UsualCharge } from './usual-charge.js';
import { addToNewestSlice, appendHold, findHold, isUsualList, removeHold, shiftHolds } from './usual-list.js';

/** Carries out the usual decisions and releases in place. It changes nothing for any other, and says so. */
export class Shortcut {
  readonly #table: Table;
  readonly #record: RecordView;
  readonly #memory: MemoryLimit;
  readonly #charges = Array.from({ length: MAX_RULES }, () => new UsualCharge());
  readonly #deadline = new Deadline();

  constructor(table: Table, memory: MemoryLimit) {
    this.#table = table;
    this.#record = table.record;
    this.#memory = memory;
  }

  /** Decides a group that is well formed, unless one of its rules is not usual. */
  decide(batch: Batch, from: number, firstHash: number, now: Instant): Status | undefined {
    const { words } = batch;
    const bytes = batch.keyBytesOf(from);
    const table = this.#table;
    const count = words[from + Field.Group];
    let allowed = true;
    for (let i = 0, at = from; i < count; i++, at += Field.Stride) {
      const charge = this.#charges[i];
      if (!charge.read(words, at)) return undefined;
      const keyAt = words[at + Field.KeyAt];
      const keySize = words[at + Field.KeySize];
      charge.hash = i === 0 ? firstHash : table.hash(bytes, keyAt, keySize);
      if (!table.find(charge.hash, bytes, keyAt, keySize, now))
        return count === 1 ? this.#create(charge, words, at, now) : undefined;
      if (!charge.weigh(this.#record, now)) return undefined;
      if (charge.retryMs > 0) allowed = false;
    }
    // A denial with terms may start a block, or turn out to be a delay.
    if (!allowed && words[from + Field.Algorithm] & (RuleFlag.Force | RuleFlag.HasTerms)) return undefined;
    for (let i = 0, at = from; i < count; i++, at += Field.Stride) {
      const charge = this.#charges[i];
      if (allowed) {
        if (count > 1)
          table.find(charge.hash, bytes, words[at + Field.KeyAt], words[at + Field.KeySize], now);
        if (charge.algorithm > AlgorithmId.TokenBucket)
          this.#addToList(charge, words, at + count * Field.Stride);
        this.#record.count(Use.Write, minuteOf(now));
        this.#store(charge, now);
      }
      charge.report(words, at, allowed);
    }
    return allowed ? Status.Ok : Status.Denied;
  }

  /** Returns whether it has carried out a `Release`, which it does for a lone key that has another hold. */
  release(batch: Batch, at: number, hash: number, now: Instant): boolean {
    const { words } = batch;
    const bytes = batch.keyBytesOf(at);
    const record = this.#record;
    if (words[at + Field.Group] !== 1) return false;
    if (!this.#table.find(hash, bytes, words[at + Field.KeyAt], words[at + Field.KeySize], now)) return false;
    const size = record.stateSize - Entry.HoldSize;
    // A record that would be half empty has to shrink.
    if (size <= At.Entries || size * 2 <= record.stateRoom) return false;
    const span = record.nanosLeft(now);
    if (span > Double.MaxExact || !isUsualList(record, Kind.Concurrency, now)) return false;
    const hold = findHold(record, words, at + Field.LeaseId);
    if (hold < 0) return false;
    removeHold(record, hold);
    record.count(Use.Write, minuteOf(now));
    const shift = getNumber(record.heap, record.stateAt + size - Entry.HoldSize + Entry.Deadline);
    if (shift === 0) return true;
    shiftHolds(record, -shift);
    this.#table.setDeadline(this.#deadline.set(now.seconds, now.nanos).addNanos(span - shift));
    return true;
  }

  #create(charge: UsualCharge, words: Int32Array, at: number, now: Instant): Status | undefined {
    const record = this.#record;
    if (!charge.weighFirst() || !this.#memory.fits(footprintOf(words[at + Field.KeySize], 0, At.Overdraft)))
      return undefined;
    this.#table.addCounter(
      charge.algorithm === AlgorithmId.FixedWindow ? Kind.Counter : Kind.Bucket,
      At.Overdraft,
    );
    record.unit = Unit.Milliseconds;
    record.stateSize = At.Overdraft;
    setNumber(record.heap, record.stateAt + At.Window, charge.windowMs);
    setNumber(record.heap, record.stateAt + At.Limit, charge.limit);
    this.#store(charge, now);
    charge.report(words, at, true);
    return Status.Ok;
  }

  #addToList(charge: UsualCharge, words: Int32Array, terms: number): void {
    if (charge.algorithm === AlgorithmId.SlidingWindow) return addToNewestSlice(this.#record, charge.cost);
    shiftHolds(this.#record, charge.chargedSpan - charge.span);
    appendHold(this.#record, charge.cost, words, terms + Field.Lease);
  }

  /** A usual charge leaves an amount of 31 bits. */
  #store(charge: UsualCharge, now: Instant): void {
    this.#record.setAmount(charge.chargedAmount | 0, 0);
    this.#table.noteChange();
    if (charge.chargedSpan !== charge.span)
      this.#table.setDeadline(this.#deadline.set(now.seconds, now.nanos).addNanos(charge.chargedSpan));
  }
}
