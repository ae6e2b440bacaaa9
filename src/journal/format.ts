// Journal format 1, as docs/journal.md gives it. Stored files hold these numbers, so none may change.
import { ThrottrError } from '../base/errors.js';
import { crc32 } from './crc32.js';

const MAGIC = Buffer.from('\x89THRJRNL', 'latin1');
const FORMAT_VERSION = 1;
/** A frame's entries are those of this snapshot format. */
export const ENTRY_VERSION = 2;

export const enum Header {
  Version = 8,
  Id = 12,
  Follows = 20,
  Checksum = 28,
  Size = 32,
}

/** Byte offsets in a frame, which is one write and is replayed whole or not at all. Each field has 32 bits. */
export const enum Frame {
  /** It covers the rest of the frame. */
  Checksum = 0,
  /** See `markerOf`. */
  Marker = 4,
  Length = 8,
  /** How many of the bytes before the frame were not known to be synced when it was written. */
  Unsynced = 12,
  Entries = 16,
}

/** Operations point into a frame with signed words. */
export const MAX_FRAME_BYTES: number = 2 ** 31 - 1;

/** A file's place in the chain that begins at a snapshot. */
export interface Link {
  /** It is random. */
  readonly id: bigint;
  /** The id of the file before it, or else of the snapshot. */
  readonly follows: bigint;
}

export function headerOf({ id, follows }: Link): Buffer {
  const header = Buffer.alloc(Header.Size);
  MAGIC.copy(header);
  header.writeUInt32LE(FORMAT_VERSION, Header.Version);
  header.writeBigUInt64LE(id, Header.Id);
  header.writeBigUInt64LE(follows, Header.Follows);
  header.writeUInt32LE(crc32(header.subarray(0, Header.Checksum)), Header.Checksum);
  return header;
}

/** Gives `undefined` for a header that is not sound. */
export function linkIn(header: Buffer, path: string): Link | undefined {
  if (header.length < Header.Size || !header.subarray(0, MAGIC.length).equals(MAGIC)) return undefined;
  if (header.readUInt32LE(Header.Checksum) !== crc32(header.subarray(0, Header.Checksum))) return undefined;
  const version = header.readUInt32LE(Header.Version);
  if (version !== FORMAT_VERSION) {
    throw new ThrottrError(
      'ERR_JOURNAL_VERSION',
      `The journal ${JSON.stringify(path)} has format ${version} and this release reads ${FORMAT_VERSION}; upgrade throttr-native, or ${START_WITHOUT}.`,
    );
  }
  return { id: header.readBigUInt64LE(Header.Id), follows: header.readBigUInt64LE(Header.Follows) };
}

export function saltOf({ id }: Link): number {
  return Number(BigInt.asIntN(32, id));
}

/** Ties a frame to its place and its file, so that no stored value and no stale block can pass for one. */
export function markerOf(offset: number, salt: number): number {
  return offset ^ salt;
}

export const START_WITHOUT = 'move every journal file away to start from the snapshot alone';

/** `soundBytes` is how much of the file can be replayed. */
export function damagedJournal(path: string, why: string, soundBytes: number): ThrottrError {
  return new ThrottrError(
    'ERR_JOURNAL_DAMAGED',
    `The journal ${JSON.stringify(path)} is damaged (${why}); to keep the changes before that, truncate it to ${soundBytes} bytes and move any later journal file away, or else ${START_WITHOUT}.`,
  );
}
