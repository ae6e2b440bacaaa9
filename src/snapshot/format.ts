// Formats 1 and 2, as docs/snapshots.md gives them. Released files hold these numbers, so none may change.
import { createHash } from 'node:crypto';
import { ThrottrError } from '../base/errors.js';

export const MAGIC: Buffer = Buffer.from('\x89THROTTR', 'latin1');
export const FORMAT_VERSION = 2;

export const enum Header {
  Version = 8,
  /** Tells a damaged version from a newer one. */
  InvertedVersion = 12,
  Size = 16,
}

export const LENGTH_SIZE = 4;
export const DIGEST_SIZE = 32;
export const MAX_PAYLOAD: number = 2 ** 20;
export const MAX_VALUE: number = 2 ** 30;
/** No sound state is this long, so a reader need not wait for one that is. */
export const MAX_STATE: number = 2 ** 17;

/** The first byte of an entry. A record's is its `Kind`. */
export const enum Tag {
  Counter = 1,
  Buffer = 2,
  Bucket = 3,
  SlidingWindow = 4,
  Concurrency = 5,
  Time = 0x54,
  End = 0x45,
  /** The id of the last journal file that the snapshot makes needless. */
  Retires = 0x52,
}

/** A `Time`, `End` or `Retires` entry: the tag and 64 bits. */
export const MARK_SIZE = 9;

/** Byte offsets in a record's entry. */
export const enum Entry {
  Unit = 1,
  KeySize = 2,
  /** Nanoseconds from the latest `Time` entry to the deadline. All ones is never. */
  Ttl = 4,
  Amount = 12,
  /** The key is here in a buffer's entry, and in every entry of format 1. A buffer's value follows it. */
  Key = 20,
  /** A limiter's entry has the size of its state in 32 bits, and then the key and the state. */
  StateSize = Key,
  KeyWithState = 24,
}

/** Half of a 64-bit field with every bit set. */
export const ALL_ONES = 0xffff_ffff;

export function fileHeader(): Buffer {
  const header = Buffer.alloc(Header.Size);
  MAGIC.copy(header);
  header.writeUInt32LE(FORMAT_VERSION, Header.Version);
  header.writeInt32LE(~FORMAT_VERSION, Header.InvertedVersion);
  return header;
}

/** Each digest covers the one before, so blocks cannot be dropped, swapped or taken from another file. */
export function digestOf(previous: Buffer, length: Buffer, payload: Buffer): Buffer {
  return createHash('sha256').update(previous).update(length).update(payload).digest();
}

export function viewOf(bytes: Buffer): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
}

export function damaged(why: string): ThrottrError {
  return new ThrottrError(
    'ERR_SNAPSHOT_DAMAGED',
    `The snapshot is damaged (${why}); restore a backup, or move it away to start empty.`,
  );
}
