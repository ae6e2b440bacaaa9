import type { Instant } from '../base/clock.js';
import type { Batch } from './batch.js';
import type { Relay } from './relay.js';

/** A local store answers at once. One across a network answers with a promise. */
export type Eventually<T> = T | Promise<T>;

/** What `totals` and scans reject with when a store across a network does not answer. */
export class StoreUnavailable extends Error {}

/** What `totals` rejects with when the store answers, but does not let this node look over its keys. */
export class ListingDenied extends StoreUnavailable {}

/** `kinds.ts` says what each kind may do. Snapshots and Redis hold these numbers, so none may change. */
export const enum Kind {
  Counter = 1,
  Buffer = 2,
  /** The state of a token bucket (GCRA), which is listed and totalled as a counter. */
  Bucket = 3,
  /** These two are lists of amounts with deadlines, and are listed and totalled as counters too. */
  SlidingWindow = 4,
  Concurrency = 5,
}

/** Byte offsets in one row of a scan. Integers are little-endian, 64 bits unless noted. Rows are not padded. */
export const enum Row {
  /** The deadline is in nanoseconds since the start. It saturates at 2^64 - 2, and a buffer's 2^64 - 1 is never. */
  Deadline = 0,
  /** A counter's quota, or the size of a buffer's value. */
  Amount = 8,
  /** "Per minute" is the last complete minute, with minutes counted from the start. */
  ReadsPerMinute = 16,
  WritesPerMinute = 24,
  Reads = 32,
  Writes = 40,
  /** The key's size takes 16 bits. */
  KeySize = 48,
  /** The kind and the unit take 8 bits each. */
  Kind = 50,
  Unit = 51,
  /** In a scan with values, the size of a limiter's state, in 32 bits. Otherwise it is 0. */
  StateSize = 52,
  /** In a scan with values, a buffer's value or a limiter's state follows the key. */
  Key = 56,
}

/** The `Row.Deadline` of a buffer that has none. */
export const NEVER: bigint = 2n ** 64n - 1n;

/** A walk over all live records. A key is never met twice, and one that lives through the walk is met once. */
export interface Scan {
  /** How many times to call `next`. Without values, up to `ALWAYS_ONE_PART` records make one part. */
  readonly parts: number;
  /** The memory that the scan holds between parts, if that grows. */
  readonly keptBytes?: number;
  /** The rows of the next part, maybe none. They are valid until the next call of `next` on any scan. */
  next(now: Instant): Eventually<Buffer>;
}

export const KEYS_PER_PART = 2048;
export const ALWAYS_ONE_PART = 32;
const BYTES_PER_PART = 1024 * 1024;

/** In a local store, records count here until they are swept or touched, even past their deadline. */
export interface Totals {
  readonly counters: number;
  readonly buffers: number;
  /** The sizes of all buffers' values. */
  readonly bufferBytes: number;
  /** What the records and their index count against `maxMemory`. This and the next two are absent where Redis withholds them. */
  readonly memoryBytes?: number;
  /** Records removed because their deadline had passed. Like `evicted`, it never falls. */
  readonly expired?: number;
  /** Buffers removed to make room. */
  readonly evicted?: number;
}

export interface StoreOptions {
  /** Bytes in a quota: `IncreaseQuota` stops at the largest number of this size. */
  readonly valueSize: 1 | 2 | 4 | 8;
  /** Past this `memoryBytes`, whatever needs more gets `NoRoom`, once expired records are gone. No limit by default. */
  readonly maxMemory?: number;
  /** Whether the buffers that were read or written least recently are evicted before anything gets `NoRoom`. */
  readonly evicts?: boolean;
}

export interface Store {
  readonly name: string;
  /** False while a store across a network is known to be unable to decide, or a journal cannot be written. */
  readonly reachable: boolean;
  /** Only a store that nodes share has a relay. */
  readonly relay?: Relay;

  /**
   * Applies the operations of `batch` in order, from the word `from`, and writes their results in place.
   *
   * Returns the word at which it stopped: `batch.end`, or an operation whose value did not fit in what
   * was left of `batch.values`. It always applies at least one, enlarging `values` if it has to. With a journal
   * it may also stop next to any read or change of TTL.
   *
   * A store that answers later copies what it needs from `batch.bytes` and returns a promise, which
   * resolves when every operation has its result, and never rejects. `batch.words` may be replaced meanwhile.
   * If it has stopped early, it lowers `batch.end` to there.
   */
  run(batch: Batch, from: number, now: Instant): number | Promise<void>;

  /** Only a store with a journal has this. It says whether every change so far is in there, once that is known. */
  written?(): Eventually<boolean>;

  /** Totalling takes the same time at any number of keys. */
  totals(): Eventually<Totals>;

  /** With values, parts are also kept to about a megabyte, unless one value is larger. */
  scan(withValues?: boolean): Eventually<Scan>;

  /**
   * Removes some expired records and gives their memory back, in about a millisecond at most. One call
   * is enough for a few thousand records. Returns whether it stopped with work left.
   */
  sweep(now: Instant): boolean;

  /** Frees everything. The store is not used again. */
  close(): Eventually<void>;
}

/** A store that holds its records in this process. */
export interface LocalStore extends Store {
  run(batch: Batch, from: number, now: Instant): number;
  totals(): Totals;
  /** Forgets any changes that were noted, and notes those from now on. They must be taken after every `run`. */
  trackChanges(): Changes;
}

export interface Changes {
  /**
   * A row with values for each key that was changed or evicted since the last call. A key that has no record
   * any more shows as an empty buffer whose deadline is `now`. The rows are valid until the next call.
   * Throws a RangeError if there is no memory, and tracking must then begin anew.
   */
  take(now: Instant): Buffer;
}

/** The number of parts, a power of two, in which to scan a store. */
export function partsFor(
  { counters, buffers, bufferBytes, memoryBytes = 0 }: Totals,
  withValues: boolean,
): number {
  const records = counters + buffers;
  // Long keys show in the memory that is not values.
  const bytes = (records > ALWAYS_ONE_PART ? memoryBytes - bufferBytes : 0) + (withValues ? bufferBytes : 0);
  const minParts = Math.max(records / KEYS_PER_PART, bytes / BYTES_PER_PART);
  return minParts <= 1 ? 1 : 2 ** Math.ceil(Math.log2(minParts));
}
