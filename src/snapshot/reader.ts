import type { Clock } from '../base/clock.js';
import { ThrottrError } from '../base/errors.js';
import { Batch, Field, Status } from '../store/batch.js';
import type { Store } from '../store/store.js';
import { blocksOf } from './blocks.js';
import { ByteQueue } from './byte-queue.js';
import { EntryDecoder } from './entry-decoder.js';
import { damaged, MARK_SIZE, Tag, viewOf } from './format.js';

export interface Loaded {
  /** Records put in the store. */
  readonly records: number;
  /** Records left out because their deadline had passed. */
  readonly expired: number;
  /** When the save ended, in Unix milliseconds. */
  readonly savedMs: number;
  /** What a journal that goes on from this snapshot names: the id that it retires, or else its last digest's start. */
  readonly id: bigint;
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
  let loader: Loader | undefined;
  let digestStart = 0n;
  const queue = new ByteQueue();
  for await (const { version, payload, digest } of blocksOf(chunks)) {
    loader ??= new Loader(store, clock, version);
    digestStart = digest.readBigUInt64LE();
    queue.push(payload);
    if (queue.size >= loader.needed) queue.push(await loader.load(queue.take(queue.size)));
  }
  if (loader === undefined) throw damaged('its end is missing');
  return loader.finish(digestStart);
}

/** Follows a file's entries, and puts its records in the store. */
class Loader {
  /** How many bytes the next entry is known to have. */
  needed = 1;
  readonly #store: Store;
  readonly #clock: Clock;
  readonly #decoder: EntryDecoder;
  readonly #batch = new Batch();
  #entries = 0;
  #restored = 0;
  #ended = false;
  #unixNanos: bigint | undefined;
  #retires: bigint | undefined;

  constructor(store: Store, clock: Clock, version: number) {
    this.#decoder = new EntryDecoder(version);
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

  finish(digestStart: bigint): Loaded {
    if (!this.#ended || this.#unixNanos === undefined) throw damaged('its end is missing');
    const records = this.#restored;
    const savedMs = Number(this.#unixNanos / 1_000_000n);
    return { records, expired: this.#entries - records, savedMs, id: this.#retires ?? digestStart };
  }

  /** Returns where it stopped: at a full batch, or at an entry that is not whole. */
  #decode(bytes: Buffer, from: number): number {
    const view = viewOf(bytes);
    let at = from;
    while (at < bytes.length && !this.#batch.full) {
      if (this.#ended) throw damaged('it goes on after its end');
      const tag: Tag = bytes[at];
      const size =
        tag === Tag.Time || tag === Tag.End || tag === Tag.Retires
          ? MARK_SIZE
          : this.#decoder.sizeAt(view, at);
      if (at + size > bytes.length) {
        this.needed = size;
        return at;
      }
      if (tag === Tag.Time) this.#setTime(view.getBigInt64(at + 1, true));
      else if (tag === Tag.End) this.#end(view.getBigUint64(at + 1, true));
      else if (tag === Tag.Retires) this.#retires = view.getBigUint64(at + 1, true);
      else this.#add(view, at);
      at += size;
    }
    this.needed = 1;
    return at;
  }

  #setTime(unixNanos: bigint): void {
    this.#decoder.setTime(unixNanos, this.#clock.tick());
    this.#unixNanos = unixNanos;
  }

  #end(count: bigint): void {
    if (count !== BigInt(this.#entries)) throw damaged(`it has ${this.#entries} of ${count} records`);
    this.#ended = true;
  }

  #add(view: DataView, at: number): void {
    if (this.#unixNanos === undefined) throw damaged('a record comes before any time');
    this.#entries++;
    this.#decoder.addRestore(this.#batch, view, at);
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

function refusal(status: Status): ThrottrError {
  if (status !== Status.NoRoom)
    return damaged(status === Status.Conflict ? 'a key is in it twice' : 'a record is out of range');
  return new ThrottrError(
    'ERR_SNAPSHOT_TOO_LARGE',
    'The snapshot does not fit in memory; raise --max-memory, or move it away to start empty.',
  );
}
