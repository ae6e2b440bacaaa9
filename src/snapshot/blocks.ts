import { ThrottrError } from '../base/errors.js';
import { ByteQueue } from './byte-queue.js';
import {
  damaged,
  DIGEST_SIZE,
  digestOf,
  FORMAT_VERSION,
  Header,
  MAX_PAYLOAD,
  LENGTH_SIZE,
  MAGIC,
} from './format.js';

export interface Block {
  /** The format of the whole file. */
  readonly version: number;
  readonly payload: Buffer;
  readonly digest: Buffer;
}

/** Checks the header and yields each block once its checksum holds. */
export async function* blocksOf(chunks: AsyncIterable<Buffer> | Iterable<Buffer>): AsyncGenerator<Block> {
  const queue = new ByteQueue();
  let version = 0;
  let previous: Buffer | undefined;
  let length: Buffer | undefined;
  let needed: number = Header.Size;
  let blockAt: number = Header.Size;

  for await (const chunk of chunks) {
    queue.push(chunk);
    while (queue.size >= needed) {
      if (previous === undefined) {
        previous = queue.take(needed);
        version = versionIn(previous);
        needed = LENGTH_SIZE;
      } else if (length === undefined) {
        length = queue.take(needed);
        const size = length.readUInt32LE();
        if (size === 0 || size > MAX_PAYLOAD)
          throw damaged(`the block at byte ${blockAt} has an impossible length`);
        needed = size + DIGEST_SIZE;
      } else {
        const payload = queue.take(needed - DIGEST_SIZE);
        previous = digestOf(previous, length, payload);
        if (!previous.equals(queue.take(DIGEST_SIZE)))
          throw damaged(`the block at byte ${blockAt} fails its checksum`);
        blockAt += LENGTH_SIZE + needed;
        length = undefined;
        needed = LENGTH_SIZE;
        yield { version, payload, digest: previous };
      }
    }
  }
  if (previous === undefined) throw damaged(queue.size === 0 ? 'it is empty' : 'it has no header');
  if (length !== undefined || queue.size > 0) throw damaged(`the block at byte ${blockAt} is cut short`);
}

function versionIn(header: Buffer): number {
  if (!header.subarray(0, MAGIC.length).equals(MAGIC)) throw damaged('it does not begin as a snapshot does');
  const version = header.readUInt32LE(Header.Version);
  if (version === 0 || ~version !== header.readInt32LE(Header.InvertedVersion))
    throw damaged('its version is unreadable');
  if (version > FORMAT_VERSION) {
    throw new ThrottrError(
      'ERR_SNAPSHOT_VERSION',
      `The snapshot has format ${version} and this release reads up to ${FORMAT_VERSION}; upgrade throttr-native, or move it away to start empty.`,
    );
  }
  return version;
}
