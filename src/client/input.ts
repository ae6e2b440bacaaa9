import type { ValueSize } from '../protocol/throttr/commands.js';

const USUAL_SIZE = 64 * 1024;
const WORD = 2 ** 32;
/** No server accepts a larger request, so none can hold a larger value. */
const MAX_PAYLOAD = 2 ** 30;

/** Bytes from the server that are not yet decoded. Check `available` before reading. */
export class Input {
  valueSize: ValueSize = 2;
  #bytes = Buffer.allocUnsafeSlow(USUAL_SIZE);
  #view = new DataView(this.#bytes.buffer);
  #at = 0;
  #end = 0;

  get available(): number {
    return this.#end - this.#at;
  }

  append(chunk: Buffer, size: number): void {
    const kept = this.available;
    if (kept === 0) this.#at = this.#end = 0;
    // Doubling keeps the copying linear in the size of a reply.
    if (this.#end + size > this.#bytes.length) this.#resize(Math.max(USUAL_SIZE, 2 * (kept + size)));
    this.#end += chunk.copy(this.#bytes, this.#end, 0, size);
  }

  /** Gives back the memory that a large reply took. */
  trim(): void {
    if (this.#bytes.length > 4 * USUAL_SIZE && this.available === 0) this.#resize(USUAL_SIZE);
  }

  byte(): number {
    return this.#bytes[this.#at++];
  }

  /** Gives the next byte, and leaves it to be read. */
  peek(): number {
    return this.#bytes[this.#at];
  }

  uint16(): number {
    return this.#view.getUint16(this.#advance(2), true);
  }

  /** Reads a uint64, which is exact up to 2^53. The largest uint64 reads as Infinity. */
  count(): number {
    const at = this.#advance(8);
    const low = this.#view.getUint32(at, true);
    const high = this.#view.getUint32(at + 4, true);
    if (high === 0) return low;
    return low === WORD - 1 && high === WORD - 1 ? Infinity : high * WORD + low;
  }

  uint64(): bigint {
    return this.#view.getBigUint64(this.#advance(8), true);
  }

  /** Reads a number that is as wide as the server's value size. */
  number(): bigint {
    const size = this.valueSize;
    return size === 8 ? this.uint64() : BigInt(this.#bytes.readUIntLE(this.#advance(size), size));
  }

  payloadSize(): number {
    const size = Number(this.number());
    if (size > MAX_PAYLOAD) throw new Error(`a payload of ${size} bytes`);
    return size;
  }

  /** Returns a copy of the bytes, which the caller may keep. */
  bytes(size: number): Buffer {
    const copy = Buffer.allocUnsafe(size);
    this.#bytes.copy(copy, 0, this.#advance(size), this.#at);
    return copy;
  }

  hex(size: number): string {
    return this.#bytes.toString('hex', this.#advance(size), this.#at);
  }

  /** Reads text that is padded with zeros. */
  text(size: number): string {
    return this.#bytes.toString('latin1', this.#advance(size), this.#at).replace(/\0.*/s, '');
  }

  #advance(size: number): number {
    return (this.#at += size) - size;
  }

  #resize(size: number): void {
    const bytes = Buffer.allocUnsafeSlow(size);
    this.#end = this.#bytes.copy(bytes, 0, this.#at, this.#end);
    this.#at = 0;
    this.#bytes = bytes;
    this.#view = new DataView(bytes.buffer);
  }
}
