import type { AsciiText } from './ascii-text.js';
import { MAX_DECIMAL_BYTES, putDecimal } from './decimal.js';

const USUAL_SIZE = 1024 * 1024;
/** Up to here a loop is quicker than `Buffer.copy`, which also allocates a view. */
const SHORT_COPY = 96;

export function viewOf(bytes: Buffer): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
}

function digitCount(value: number): number {
  let count = 1;
  for (let next = 10; next <= value; next *= 10) count++;
  return count;
}

/** Appends to a buffer that grows as needed. Integers are little-endian unless a method's name says otherwise. */
export class Writer {
  bytes: Buffer;
  length = 0;
  view: DataView;
  /** A copy of `bytes.length`, which is quicker to read. */
  #capacity: number;
  readonly #usual: Buffer;

  constructor(size: number = USUAL_SIZE) {
    this.bytes = this.#usual = Buffer.allocUnsafeSlow(size);
    this.view = viewOf(this.bytes);
    this.#capacity = size;
  }

  byte(value: number): this {
    const at = this.claim(1);
    this.bytes[at] = value;
    return this;
  }

  /** A 64-bit number given as two words, written in `size` bytes (1, 2, 4 or 8). Saturates. */
  words(low: number, high: number, size: number): this {
    const at = this.claim(8);
    const fits = size === 8 || (high === 0 && (size === 4 || low >>> (size * 8) === 0));
    this.view.setInt32(at, fits ? low : -1, true);
    this.view.setInt32(at + 4, high, true);
    this.length = at + size;
    return this;
  }

  bigEndian16(value: number): this {
    const at = this.claim(2);
    this.view.setUint16(at, value);
    return this;
  }

  bigEndian32(value: number): this {
    const at = this.claim(4);
    this.view.setInt32(at, value);
    return this;
  }

  wordRange(words: Int32Array, from: number, to: number): this {
    let at = this.claim(4 * (to - from));
    const { view } = this;
    for (let word = from; word < to; word++, at += 4) view.setInt32(at, words[word], true);
    return this;
  }

  /** A whole number up to 2^53, written in `size` bytes (1, 2, 4 or 8). Saturates. */
  uint(value: number, size: number): this {
    return this.words(value | 0, (value / 2 ** 32) | 0, size);
  }

  bigUint64(value: bigint): this {
    const at = this.claim(8);
    this.view.setBigUint64(at, value, true);
    return this;
  }

  copy(source: Buffer, start: number = 0, end: number = source.length): this {
    let at = this.claim(end - start);
    const { bytes } = this;
    if (end - start > SHORT_COPY) source.copy(bytes, at, start, end);
    else for (let from = start; from < end; from++) bytes[at++] = source[from];
    return this;
  }

  text({ bytes, doubles, size }: AsciiText): this {
    const at = this.claim(8 * doubles.length);
    const view = this.view;
    if (size > SHORT_COPY) this.bytes.set(bytes, at);
    else for (let i = 0; i < doubles.length; i++) view.setFloat64(at + 8 * i, doubles[i], true);
    this.length = at + size;
    return this;
  }

  /** A whole number from 0 to 2^53, in ASCII digits. */
  decimal(value: number): this {
    const at = this.claim(MAX_DECIMAL_BYTES);
    this.length = putDecimal(this.view, at, value);
    return this;
  }

  /** As `decimal` for a length, in the place of `reserved` bytes that were written at `at`. What follows them moves to fit. */
  decimalAt(value: number, at: number, reserved: number): this {
    const size = digitCount(value);
    if (size !== reserved) {
      const end = this.claim(size - reserved);
      this.bytes.copyWithin(at + size, at + reserved, end);
    }
    for (let place = at + size; place > at; value = (value / 10) | 0)
      this.bytes[--place] = 0x30 + (value % 10);
    return this;
  }

  /** One byte for each character, cut or zero-padded to `size`. */
  latin1(text: string, size: number = text.length): this {
    const at = this.claim(size);
    this.bytes.fill(0, at, at + size).write(text, at, size, 'latin1');
    return this;
  }

  /** One byte for each two digits. */
  hex(digits: string): this {
    const at = this.claim(digits.length / 2);
    this.bytes.write(digits, at, 'hex');
    return this;
  }

  /** Empties the writer, and lets go of a buffer that had to grow. */
  clear(): void {
    this.length = 0;
    if (this.bytes !== this.#usual) this.#use(this.#usual);
  }

  /** Appends `size` bytes for the caller to fill, and returns their place. It may replace `bytes` and `view`. */
  claim(size: number): number {
    const at = this.length;
    if (at + size > this.#capacity) this.#grow(at + size);
    this.length = at + size;
    return at;
  }

  #grow(needed: number): void {
    const larger = Buffer.allocUnsafeSlow(Math.max(needed + 4096, this.bytes.length * 2));
    this.bytes.copy(larger, 0, 0, this.length);
    this.#use(larger);
  }

  #use(bytes: Buffer): void {
    this.bytes = bytes;
    this.view = viewOf(bytes);
    this.#capacity = bytes.length;
  }
}
