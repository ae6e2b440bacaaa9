import { type Clock, nanosOf } from '../base/clock.js';
import { ThrottrError } from '../base/errors.js';
import type { Unit } from '../store/batch.js';
import { Batch, Field, isUnit, Op, Status } from '../store/batch.js';
import { KINDS, maxKeyBytesOf, traitsOf } from '../store/kinds.js';
import type { Kind, Store } from '../store/store.js';
import { payloadsOf } from './blocks.js';
import { ByteQueue } from './byte-queue.js';
import { ALL_ONES, damaged, Entry, MAX_VALUE, MARK_SIZE, Tag, viewOf } from './format.js';

export interface Loaded {
  /** Records put in the store. */
  readonly records: number;
  /** Records left out because their deadline had passed. */
  readonly expired: number;
  /** When the save ended, in Unix milliseconds. */
  readonly savedMs: number;
}

/**
 * Fills an empty store. Bad input throws a `ThrottrError`, and the store then holds part of the records.
 * A chunk must not be overwritten once it has been handed over.
 */
export async function readSnapshot(
  chunks: AsyncIterable<Buffer> | Iterable<Buffer>,
  store: Store,
  clock: Clock,
): Promise<Loaded> {
  const loader = new Loader(store, clock);
  const queue = new ByteQueue();
  for await (const payload of payloadsOf(chunks)) {
    queue.push(payload);
    if (queue.size >= loader.needed) queue.push(await loader.load(queue.take(queue.size)));
  }
  return loader.finish();
}

/** Turns entries into `Restore` operations. */
class Loader {
  /** How many bytes the next entry is known to have. */
  needed = 1;
  readonly #store: Store;
  readonly #clock: Clock;
  readonly #batch = new Batch();
  #entries = 0;
  #restored = 0;
  #ended = false;
  #unixNanos: bigint | undefined;
  /** Adding this shift to a saved TTL gives a deadline. Its high half is signed. */
  #shiftLow = 0;
  #shiftHigh = 0;

  constructor(store: Store, clock: Clock) {
    this.#store = store;
    this.#clock = clock;
  }

  /** Restores the whole entries in `bytes` and returns the rest. */
  async load(bytes: Buffer): Promise<Buffer> {
    for (let at = 0; ;) {
      at = this.#decode(bytes, at);
      const more = this.#batch.full;
      await this.#run(bytes);
      if (!more) return bytes.subarray(at);
    }
  }

  finish(): Loaded {
    if (!this.#ended || this.#unixNanos === undefined) throw damaged('its end is missing');
    const records = this.#restored;
    return { records, expired: this.#entries - records, savedMs: Number(this.#unixNanos / 1_000_000n) };
  }

  /** Returns where it stopped: at a full batch, or at an entry that is not whole. */
  #decode(bytes: Buffer, from: number): number {
    const view = viewOf(bytes);
    let at = from;
    while (at < bytes.length && !this.#batch.full) {
      if (this.#ended) throw damaged('it goes on after its end');
      const size = sizeOfEntry(view, at, bytes.length - at);
      if (at + size > bytes.length) {
        this.needed = size;
        return at;
      }
      const tag = bytes[at];
      if (tag === Tag.Time) this.#setTime(view.getBigInt64(at + 1, true));
      else if (tag === Tag.End) this.#end(view.getBigUint64(at + 1, true));
      else this.#add(tag, view, at);
      at += size;
    }
    this.needed = 1;
    return at;
  }

  #setTime(unixNanos: bigint): void {
    const clock = this.#clock.tick();
    const passed = clock.unixNanos() - unixNanos;
    // A wall clock that was set back counts as no time passed, so that no TTL grows.
    const shift = nanosOf(clock) - (passed > 0n ? passed : 0n);
    this.#shiftLow = Number(BigInt.asUintN(32, shift));
    this.#shiftHigh = Number(shift >> 32n);
    this.#unixNanos = unixNanos;
  }

  #end(count: bigint): void {
    if (count !== BigInt(this.#entries)) throw damaged(`it has ${this.#entries} of ${count} records`);
    this.#ended = true;
  }

  #add(kind: Kind, view: DataView, at: number): void {
    const { holdsValue } = KINDS[kind];
    const unit: Unit = view.getUint8(at + Entry.Unit);
    const keySize = view.getUint16(at + Entry.KeySize, true);
    let low = view.getUint32(at + Entry.Ttl, true);
    let high = view.getUint32(at + Entry.Ttl + 4, true);
    const never = low === ALL_ONES && high === ALL_ONES;
    if (this.#unixNanos === undefined) throw damaged('a record comes before any time');
    if (!isUnit(unit)) throw damaged('a record has an unknown unit');
    if ((never && !holdsValue) || keySize > maxKeyBytesOf(kind)) throw damaged('a counter is out of range');
    this.#entries++;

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

    const { words } = this.#batch;
    const op = this.#batch.add(Op.Restore, at + Entry.Key, keySize, 0, 0);
    words[op + Field.Kind] = kind;
    words[op + Field.Unit] = unit;
    words[op + Field.Deadline] = low;
    words[op + Field.Deadline + 1] = high;
    if (holdsValue) {
      words[op + Field.ValueAt] = at + Entry.Key + keySize;
      words[op + Field.ValueSize] = view.getInt32(at + Entry.Amount, true);
    } else {
      words[op + Field.Amount] = view.getInt32(at + Entry.Amount, true);
      words[op + Field.Amount + 1] = view.getInt32(at + Entry.Amount + 4, true);
    }
  }

  async #run(bytes: Buffer): Promise<void> {
    const batch = this.#batch;
    batch.bytes = bytes;
    for (let at = 0; at < batch.end;)
      at = (await this.#store.run(batch, at, this.#clock.tick())) ?? batch.end;
    for (let at = 0; at < batch.end; at += Field.Stride) {
      const status: Status = batch.words[at + Field.Status];
      if (status === Status.Ok) this.#restored++;
      else if (status !== Status.Missing) throw refusal(status);
    }
    batch.clear();
  }
}

/** The entry's size, or that of its fixed part while some of that is not `available`. */
function sizeOfEntry(view: DataView, at: number, available: number): number {
  const tag = view.getUint8(at);
  if (tag === Tag.Time || tag === Tag.End) return MARK_SIZE;
  const traits = traitsOf(tag);
  if (traits === undefined) throw damaged('an entry is of an unknown kind');
  if (available < Entry.Key) return Entry.Key;
  const size = Entry.Key + view.getUint16(at + Entry.KeySize, true);
  if (!traits.holdsValue) return size;
  const valueSize = view.getUint32(at + Entry.Amount, true);
  if (valueSize > MAX_VALUE || view.getUint32(at + Entry.Amount + 4, true) !== 0)
    throw damaged('a value is too long');
  return size + valueSize;
}

function refusal(status: Status): ThrottrError {
  if (status !== Status.NoRoom)
    return damaged(status === Status.Conflict ? 'a key is in it twice' : 'a record is out of range');
  return new ThrottrError(
    'ERR_SNAPSHOT_TOO_LARGE',
    'The snapshot does not fit in memory; raise --max-memory, or move it away to start empty.',
  );
}
