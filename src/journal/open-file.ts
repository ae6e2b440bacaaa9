import { randomBytes } from 'node:crypto';
import { writeSync } from 'node:fs';
import type { FileHandle } from 'node:fs/promises';
import { dirname } from 'node:path';
import { createAnew, syncFolder } from '../snapshot/file.js';
import { crc32 } from './crc32.js';
import { Frame, Header, headerOf, markerOf, saltOf } from './format.js';

const MAX_UNSYNCED = 2 ** 32 - 1;

/** A journal file that frames are appended to. After an error it must only be closed. */
export class OpenFile {
  readonly path: string;
  readonly id: bigint;
  /** The bytes that have been written. */
  size: number = Header.Size;
  #synced: number = Header.Size;
  readonly #salt: number;
  readonly #handle: FileHandle;

  /** The file and its name are on the disk before any frame is written. */
  static async create(path: string, follows: bigint): Promise<OpenFile> {
    const link = { id: randomBytes(8).readBigUInt64LE(), follows };
    const handle = await createAnew(path);
    try {
      await handle.writeFile(headerOf(link));
      await handle.sync();
      await syncFolder(dirname(path));
    } catch (error) {
      await Promise.allSettled([handle.close()]);
      throw error;
    }
    return new OpenFile(path, link.id, saltOf(link), handle);
  }

  private constructor(path: string, id: bigint, salt: number, handle: FileHandle) {
    this.path = path;
    this.id = id;
    this.#salt = salt;
    this.#handle = handle;
  }

  /** Writes on this thread, which is far quicker than a hop to another as long as the kernel only copies. */
  writeNow(frame: Buffer): void {
    this.#seal(frame);
    for (let at = 0; at < frame.length;) at += writeSync(this.#handle.fd, frame, at);
    this.size += frame.length;
  }

  async write(frame: Buffer): Promise<void> {
    this.#seal(frame);
    for (let at = 0; at < frame.length;) at += (await this.#handle.write(frame, at)).bytesWritten;
    this.size += frame.length;
  }

  async sync(): Promise<void> {
    const { size } = this;
    if (size === this.#synced) return;
    await this.#handle.datasync();
    this.#synced = size;
  }

  /** Whatever matters has been synced or given up by now, so an error changes nothing. */
  async close(): Promise<void> {
    await Promise.allSettled([this.#handle.close()]);
  }

  #seal(frame: Buffer): void {
    frame.writeInt32LE(markerOf(this.size, this.#salt), Frame.Marker);
    frame.writeUInt32LE(frame.length - Frame.Entries, Frame.Length);
    frame.writeUInt32LE(Math.min(this.size - this.#synced, MAX_UNSYNCED), Frame.Unsynced);
    frame.writeUInt32LE(crc32(frame.subarray(Frame.Marker)), Frame.Checksum);
  }
}
