import { randomBytes } from 'node:crypto';
import type { Instant } from '../base/clock.js';
import { nameOf } from '../base/errors.js';
import { type Batch, Field, inGroup, Status } from './batch.js';
import {
  type Changes,
  type LocalStore,
  partsFor,
  type Scan,
  type StoreOptions,
  type Totals,
} from './store.js';

interface Table {
  /** Returns the word at which it stopped. An operation there has the size of the value that did not fit. */
  run(
    words: Int32Array,
    from: number,
    end: number,
    bytes: Buffer,
    values: Buffer,
    seconds: number,
    nanos: number,
    composedKeys?: Buffer,
  ): number;
  /** Writes the rows of one of 2^bits parts and returns their size, which may be more than `out` holds. */
  rows(part: number, bits: number, out: Buffer, seconds: number, nanos: number, withValues?: boolean): number;
  trackChanges(): void;
  /** Works as `rows` does. The changes are forgotten only if their rows fit. */
  takeChanges(out: Buffer, seconds: number, nanos: number): number;
  sweep(seconds: number, nanos: number): boolean;
  totals(): Totals;
  close(): void;
}

export interface TableBinding {
  readonly Table: new (valueSize: number, secret: Buffer, maxMemory?: number, evicts?: boolean) => Table;
  readonly tableLayout: Record<string, Record<string, number>>;
  readonly kindTraits: Record<string, Record<string, number>>;
}

const SECRET_SIZE = 24;
/** A scan begins with small parts, because the code that reads them may not be compiled yet. */
const FIRST_PART_HALVINGS = 4;
const ROWS_SIZE = 1024 * 1024;

/** Gives `NoRoom` to the operation or group at `from`, and returns the word after it. */
function refuse({ words }: Batch, from: number): number {
  const end = from + Field.Stride * (inGroup(words[from + Field.Op]) ? words[from + Field.Group] : 1);
  for (let at = from; at < end; at += Field.Stride) words[at + Field.Status] = Status.NoRoom;
  return end;
}

export class NativeStore implements LocalStore {
  readonly name: string = 'native';
  readonly reachable: boolean = true;
  readonly #table: Table;
  readonly #rows = Buffer.allocUnsafeSlow(ROWS_SIZE);

  constructor(binding: TableBinding, options: StoreOptions) {
    this.#table = new binding.Table(
      options.valueSize,
      randomBytes(SECRET_SIZE),
      options.maxMemory,
      options.evicts,
    );
  }

  run(batch: Batch, from: number, now: Instant): number {
    const stop = this.#table.run(
      batch.words,
      from,
      batch.end,
      batch.bytes,
      batch.values,
      now.seconds,
      now.nanos,
      batch.composedKeys,
    );
    if (stop > from || stop === batch.end) return stop;
    try {
      batch.enlargeValues(batch.words[from + Field.ValueSize] >>> 0);
    } catch (error) {
      if (nameOf(error) !== 'RangeError') throw error;
      return refuse(batch, from);
    }
    return this.run(batch, from, now);
  }

  totals(): Totals {
    return this.#table.totals();
  }

  scan(withValues: boolean = false): Scan {
    const bits = Math.log2(partsFor(this.totals(), withValues));
    const halvings = bits > 0 ? FIRST_PART_HALVINGS : 0;
    let part = 0;
    const read = (out: Buffer, now: Instant): Buffer => {
      // The ranges of hashes are 1/16, 1/16, 1/8, 1/4 and 1/2 of the usual size, and then of the usual size.
      const prefix = Math.max(part - halvings, Math.min(part, 1));
      const prefixBits = bits + Math.max(0, halvings - Math.max(0, part - 1));
      const size = this.#table.rows(prefix, prefixBits, out, now.seconds, now.nanos, withValues);
      if (size > out.length) return read(Buffer.allocUnsafeSlow(size), now);
      part++;
      return out.subarray(0, size);
    };
    return { parts: 2 ** bits + halvings, next: (now): Buffer => read(this.#rows, now) };
  }

  trackChanges(): Changes {
    this.#table.trackChanges();
    const rows = Buffer.allocUnsafeSlow(ROWS_SIZE);
    const read = (out: Buffer, now: Instant): Buffer => {
      const size = this.#table.takeChanges(out, now.seconds, now.nanos);
      return size > out.length ? read(Buffer.allocUnsafeSlow(size), now) : out.subarray(0, size);
    };
    return { take: (now): Buffer => read(rows, now) };
  }

  sweep(now: Instant): boolean {
    return this.#table.sweep(now.seconds, now.nanos);
  }

  close(): void {
    this.#table.close();
  }
}
