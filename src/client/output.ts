import { ThrottrError } from '../base/errors.js';
import type { ValueSize } from '../protocol/throttr/commands.js';
import type { Bytes } from './types.js';

const SLAB_SIZE = 64 * 1024;
const WORD = 2 ** 32;
const MAX_NUMBERS = { 1: 0xffn, 2: 0xffffn, 4: 0xffff_ffffn, 8: 0xffff_ffff_ffff_ffffn } as const;

/** Requests on their way to the socket. What `take` hands out is never written over. */
export class Output {
  valueSize: ValueSize = 2;
  #bytes = Buffer.alloc(0);
  #view = new DataView(this.#bytes.buffer, 0, 0);
  #start = 0;
  #end = 0;

  get length(): number {
    return this.#end - this.#start;
  }

  /** The largest number that the value size holds. */
  get maxValue(): bigint {
    return MAX_NUMBERS[this.valueSize];
  }

  /** The writing methods rely on room made here. */
  reserve(size: number): void {
    if (this.#end + size <= this.#bytes.length) return;
    this.#replace(Math.max(SLAB_SIZE, 2 * this.length + size));
  }

  truncate(length: number): void {
    this.#end = this.#start + length;
  }

  take(): Buffer {
    const taken = this.#bytes.subarray(this.#start, this.#end);
    this.#start = this.#end;
    if (this.#bytes.length > SLAB_SIZE) this.#replace(SLAB_SIZE);
    return taken;
  }

  byte(value: number): this {
    this.#bytes[this.#end++] = value;
    return this;
  }

  /** Writes a safe integer of either sign. */
  int64(value: number): this {
    this.#view.setUint32(this.#end, value >>> 0, true);
    this.#view.setInt32(this.#end + 4, Math.floor(value / WORD), true);
    this.#end += 8;
    return this;
  }

  /** Writes a number as wide as the server's value size. `field` names it if it does not fit. */
  number(value: number | bigint, field: string): this {
    if (value > this.maxValue) throw this.outOfRange(`${field} is ${value}`);
    if (this.valueSize === 8) this.#view.setBigUint64(this.#end, BigInt(value), true);
    else this.#bytes.writeUIntLE(Number(value), this.#end, this.valueSize);
    this.#end += this.valueSize;
    return this;
  }

  bytes(value: Bytes): this {
    if (typeof value === 'string') {
      this.#text(value);
    } else {
      this.#bytes.set(value, this.#end);
      this.#end += value.length;
    }
    return this;
  }

  /** Writes a key's size and then the key. */
  key(key: Bytes): this {
    const sizeAt = this.#end++;
    this.bytes(key);
    this.#bytes[sizeAt] = this.#end - sizeAt - 1;
    return this;
  }

  /** Puts the size of what `write` writes before it, in `width` bytes. */
  sized(width: number, write: () => void): this {
    const start = (this.#end += width);
    write();
    this.#bytes.writeUIntLE(this.#end - start, start - width, width);
    return this;
  }

  outOfRange(problem: string): ThrottrError {
    return new ThrottrError(
      'ERR_OUT_OF_RANGE',
      `${problem}, and the server's value size, uint${this.valueSize * 8}, holds at most ${this.maxValue}` +
        (this.valueSize < 8 ? '; start the server with a larger --value-size.' : '.'),
    );
  }

  #text(text: string): void {
    // Short ASCII is copied faster here than by a call into the runtime.
    if (text.length <= 48) {
      const bytes = this.#bytes;
      let at = this.#end;
      let seen = 0;
      for (let i = 0; i < text.length; i++) seen |= bytes[at++] = text.charCodeAt(i);
      if (seen < 0x80) {
        this.#end = at;
        return;
      }
    }
    this.#end += this.#bytes.write(text, this.#end);
  }

  #replace(size: number): void {
    const bytes = Buffer.allocUnsafeSlow(size);
    this.#end = this.#bytes.copy(bytes, 0, this.#start, this.#end);
    this.#start = 0;
    this.#bytes = bytes;
    this.#view = new DataView(bytes.buffer, bytes.byteOffset, size);
  }
}
