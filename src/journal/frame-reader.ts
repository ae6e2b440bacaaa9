import { crc32 } from './crc32.js';
import { Frame, type Link, markerOf, MAX_FRAME_BYTES, saltOf } from './format.js';

const CHUNK_SIZE = 1024 * 1024;
/** A disk keeps or loses this much as a whole. */
const SECTOR_SIZE = 512;

export interface Source {
  readonly size: number;
  /** Gives fewer bytes only at the end. */
  read(offset: number, size: number): Promise<Buffer>;
}

/** The size of the frame at `at`, as its fixed part claims it. */
export function frameSizeAt(bytes: Buffer, at: number): number {
  return Frame.Entries + bytes.readUInt32LE(at + Frame.Length);
}

/** Finds the sound frames of one journal file, and tells a torn tail from damage. */
export class FrameReader {
  readonly #source: Source;
  readonly #salt: number;

  constructor(source: Source, link: Link) {
    this.#source = source;
    this.#salt = saltOf(link);
  }

  /** Some whole, sound frames that follow each other from `offset` on. It is empty only if there is none. */
  async framesAt(offset: number): Promise<Buffer> {
    let bytes = await this.#source.read(offset, CHUNK_SIZE);
    const first = this.#claimedSize(bytes, 0, offset);
    if (first > bytes.length) bytes = await this.#source.read(offset, first);
    for (let at = 0; ;) {
      const end = at + this.#claimedSize(bytes, at, offset);
      const whole = end > at && end <= bytes.length;
      if (!whole || bytes.readUInt32LE(at + Frame.Checksum) !== crc32(bytes.subarray(at + Frame.Marker, end)))
        return bytes.subarray(0, at);
      at = end;
    }
  }

  /**
   * Whether a crash explains the bad frame at `offset`. A process that dies leaves no frame behind it. A power cut
   * may, but then the gap has a sector that was never written, and no later frame says that it was synced.
   */
  async isTornAt(offset: number): Promise<boolean> {
    let next = await this.#nextFrame(offset + 1);
    if (next !== undefined && !(await this.#hasBlankSector(offset, next))) return false;
    while (next !== undefined) {
      const frames = await this.framesAt(next);
      for (let at = 0; at < frames.length; at += frameSizeAt(frames, at))
        if (next + at - frames.readUInt32LE(at + Frame.Unsynced) > offset) return false;
      next = await this.#nextFrame(next + frames.length);
    }
    return true;
  }

  /** `bytes` is at `offset` in the file. Gives 0 if no frame can start at `at`. */
  #claimedSize(bytes: Buffer, at: number, offset: number): number {
    if (at + Frame.Entries > bytes.length) return 0;
    if (bytes.readInt32LE(at + Frame.Marker) !== markerOf(offset + at, this.#salt)) return 0;
    const size = frameSizeAt(bytes, at);
    return size <= Math.min(this.#source.size - offset - at, MAX_FRAME_BYTES) ? size : 0;
  }

  async #nextFrame(from: number): Promise<number | undefined> {
    for (let offset = from; offset < this.#source.size; offset += CHUNK_SIZE) {
      const bytes = await this.#source.read(offset, CHUNK_SIZE + Frame.Entries - 1);
      for (let at = 0; at < bytes.length; at++) {
        if (this.#claimedSize(bytes, at, offset) > 0 && (await this.framesAt(offset + at)).length > 0)
          return offset + at;
      }
    }
    return undefined;
  }

  /** Of the sector that `from` is in, only the rest counts, since its start may be from an earlier write. */
  async #hasBlankSector(from: number, to: number): Promise<boolean> {
    for (let start = from; ;) {
      const end = start - (start % SECTOR_SIZE) + SECTOR_SIZE;
      if (end > to) return false;
      if ((await this.#source.read(start, end - start)).every((byte) => byte === 0)) return true;
      start = end;
    }
  }
}
