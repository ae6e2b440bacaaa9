import { performance } from 'node:perf_hooks';
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Clock, Instant } from '../base/clock.js';
import type { Store } from '../store/store.js';
import { encodeEntries } from './entry-encoder.js';
import { DIGEST_SIZE, digestOf, fileHeader, LENGTH_SIZE, MARK_SIZE, Tag } from './format.js';

/** A payload is small enough to checksum in a fraction of a slice. */
const PAYLOAD_SIZE = 128 * 1024;
const SLICE_MS = 0.5;

export interface Saved {
  readonly records: number;
  readonly bytes: number;
  /** When the save ended, in Unix milliseconds. */
  readonly savedMs: number;
}

/**
 * Walks the store in slices, between which the server runs. `write` gets one piece of the file at a time,
 * and may use it until its promise settles.
 */
export async function writeSnapshot(
  write: (bytes: Buffer) => Promise<void>,
  store: Store,
  clock: Clock,
  signal?: AbortSignal,
  retires?: bigint,
): Promise<Saved> {
  const header = fileHeader();
  const encoder = new Encoder(header);
  let bytes = header.length;
  let sliceStart = 0;
  const flush = async (minBytes: number): Promise<void> => {
    while (encoder.pending >= minBytes) {
      signal?.throwIfAborted();
      const block = encoder.takeBlock();
      bytes += block.length;
      await write(block);
      sliceStart = performance.now();
    }
  };

  await write(header);
  if (retires !== undefined) encoder.addRetires(retires);
  const scan = await store.scan(true);
  for (let part = 0; part < scan.parts; part++) {
    signal?.throwIfAborted();
    const now = { seconds: clock.tick().seconds, nanos: clock.nanos };
    encoder.addTime(clock.unixNanos());
    // No await for a local store: another scan could run in it and overwrite the rows.
    const rows = scan.next(now);
    encoder.addRows(rows instanceof Promise ? await rows : rows, now);
    await flush(PAYLOAD_SIZE);
    if (performance.now() - sliceStart >= SLICE_MS) {
      await nextTurn();
      sliceStart = performance.now();
    }
  }
  const endedAt = clock.tick().unixNanos();
  encoder.addTime(endedAt);
  encoder.addEnd();
  await flush(1);
  return { records: encoder.records, bytes, savedMs: Number(endedAt / 1_000_000n) };
}

/** Takes rows in and gives blocks out. */
class Encoder {
  records = 0;
  #entries = Buffer.allocUnsafeSlow(4 * PAYLOAD_SIZE);
  #start = 0;
  #end = 0;
  #previous: Buffer;
  readonly #block = Buffer.allocUnsafeSlow(LENGTH_SIZE + PAYLOAD_SIZE + DIGEST_SIZE);

  constructor(header: Buffer) {
    this.#previous = header;
  }

  get pending(): number {
    return this.#end - this.#start;
  }

  addTime(unixNanos: bigint): void {
    this.#addMark(Tag.Time, unixNanos);
  }

  addRetires(id: bigint): void {
    this.#addMark(Tag.Retires, BigInt.asIntN(64, id));
  }

  addEnd(): void {
    this.#addMark(Tag.End, BigInt(this.records));
  }

  /** `now` is the instant of the scan and of the latest `addTime`, so every deadline is after it. */
  addRows(rows: Buffer, now: Instant): void {
    this.#reserve(rows.length);
    const { records, end } = encodeEntries(rows, now, this.#entries, this.#end);
    this.records += records;
    this.#end = end;
  }

  /** The block is valid until the next call. */
  takeBlock(): Buffer {
    const block = this.#block;
    const size = Math.min(this.pending, PAYLOAD_SIZE);
    const payload = this.#entries.subarray(this.#start, (this.#start += size));
    block.writeUInt32LE(size);
    block.set(payload, LENGTH_SIZE);
    this.#previous = digestOf(this.#previous, block.subarray(0, LENGTH_SIZE), payload);
    block.set(this.#previous, LENGTH_SIZE + size);
    return block.subarray(0, LENGTH_SIZE + size + DIGEST_SIZE);
  }

  #addMark(tag: Tag, value: bigint): void {
    this.#reserve(MARK_SIZE);
    this.#entries[this.#end] = tag;
    this.#entries.writeBigInt64LE(value, this.#end + 1);
    this.#end += MARK_SIZE;
  }

  #reserve(size: number): void {
    const old = this.#entries;
    if (this.#end + size <= old.length) return;
    if (this.pending + size > old.length) this.#entries = Buffer.allocUnsafeSlow(size + 4 * PAYLOAD_SIZE);
    this.#end = old.copy(this.#entries, 0, this.#start, this.#end);
    this.#start = 0;
  }
}
