import type { Instant } from '../base/clock.js';
import { type Batch, Field, mayChange, onlyReads, Op, Status } from '../store/batch.js';
import type { Eventually, LocalStore, Scan, Store, Totals } from '../store/store.js';
import type { Journal } from './journal.js';

const NO_VALUES = Buffer.alloc(0);

/** A local store that gives no result of a change before the journal has it. Every door passes through here. */
export class JournaledStore implements Store {
  readonly name: string;
  readonly #store: LocalStore;
  readonly #journal: Journal;

  constructor(store: LocalStore, journal: Journal) {
    this.name = store.name;
    this.#store = store;
    this.#journal = journal;
  }

  get reachable(): boolean {
    return this.#journal.writable;
  }

  run(batch: Batch, from: number, now: Instant): number | Promise<void> {
    if (!this.#journal.writable) return this.#runReads(batch, from, now);
    const stop = this.#store.run(batch, from, now);
    let written = this.#journal.record(now);
    // A removal that finds nothing tells its client that the key is gone, which an earlier one may have yet to write.
    if (written === true && this.#journal.recordedBytes === 0 && hasRemoval(batch, from, stop))
      written = this.written();
    if (typeof written !== 'boolean') return this.#holdBack(batch, from, stop, written);
    if (!written) failChanges(batch, from, stop);
    return stop;
  }

  written(): Eventually<boolean> {
    return this.#journal.written();
  }

  totals(): Totals {
    return this.#store.totals();
  }

  scan(withValues?: boolean): Eventually<Scan> {
    return this.#store.scan(withValues);
  }

  sweep(now: Instant): boolean {
    return this.#store.sweep(now);
  }

  close(): Eventually<void> {
    return this.#store.close();
  }

  async #holdBack(batch: Batch, from: number, stop: number, written: Promise<boolean>): Promise<void> {
    batch.end = stop;
    // The next batch takes over the buffer that they are in.
    const valuesEnd = endOfValues(batch, from);
    const values = valuesEnd === 0 ? NO_VALUES : Buffer.from(batch.values.subarray(0, valuesEnd));
    batch.heldBytes = values.length + this.#journal.recordedBytes;
    if (!(await written)) failChanges(batch, from, stop);
    batch.values = values;
  }

  /** Refuses the changes before the next reads, and runs those. */
  #runReads(batch: Batch, from: number, now: Instant): number {
    const { words, end } = batch;
    let start = from;
    while (start < end && !onlyReads(words[start + Field.Op])) start += Field.Stride;
    failChanges(batch, from, start);
    if (start === end) return end;
    let stop = start;
    while (stop < end && !mayChange(words[stop + Field.Op])) stop += Field.Stride;
    batch.end = stop;
    try {
      return this.#store.run(batch, start, now);
    } finally {
      batch.end = end;
    }
  }
}

function failChanges({ words }: Batch, from: number, to: number): void {
  for (let at = from; at < to; at += Field.Stride)
    if (mayChange(words[at + Field.Op])) words[at + Field.Status] = Status.Unavailable;
}

function hasRemoval({ words }: Batch, from: number, to: number): boolean {
  for (let at = from; at < to; at += Field.Stride) {
    const op: Op = words[at + Field.Op];
    if (op === Op.Purge || op === Op.DeleteAll || op === Op.Release) return true;
  }
  return false;
}

function endOfValues({ words, end }: Batch, from: number): number {
  for (let at = end - Field.Stride; at >= from; at -= Field.Stride) {
    const op: Op = words[at + Field.Op];
    const size = words[at + Field.ValueSize];
    if ((op === Op.Get || op === Op.GetAll) && words[at + Field.Status] === Status.Ok && size > 0)
      return words[at + Field.ValueAt] + size;
  }
  return 0;
}
