/**
 * ASCII without NUL or DEL that is written and compared eight bytes at a time. The bytes are held as doubles, which are
 * never NaN or zero for such text, so equal doubles mean equal bytes.
 */
export class AsciiText {
  readonly size: number;
  readonly bytes: Uint8Array;
  /** The text, padded with zeros. */
  readonly doubles: readonly number[];
  /** The last eight bytes, which may overlap the others. */
  readonly #last: number;

  constructor(text: string) {
    const bytes = Buffer.alloc(Math.ceil(text.length / 8) * 8);
    this.size = bytes.write(text, 'latin1');
    this.doubles = Array.from({ length: bytes.length / 8 }, (_, i) => bytes.readDoubleLE(8 * i));
    this.bytes = new Uint8Array(bytes.buffer, bytes.byteOffset, this.size);
    this.#last = this.size < 8 ? NaN : bytes.readDoubleLE(this.size - 8);
  }

  equals(other: AsciiText): boolean {
    return Buffer.compare(this.bytes, other.bytes) === 0;
  }

  /** Returns where the text ends. Up to seven bytes after that are overwritten too. */
  writeTo(view: DataView, at: number): number {
    const { doubles } = this;
    for (let i = 0; i < doubles.length; i++) view.setFloat64(at + 8 * i, doubles[i], true);
    return at + this.size;
  }

  /**
   * Whether the first `size` bytes of the text stand in `view` at `start`. The view must reach that far. The text
   * may hold a secret, so a difference does not end the comparison.
   */
  isAt(view: DataView, start: number, size: number = this.size): boolean {
    const { doubles, bytes } = this;
    let differs = 0;
    if (size < 8 || size < this.size) {
      for (let i = 0; i < size; i++) differs |= view.getUint8(start + i) ^ bytes[i];
      return differs === 0;
    }
    for (let i = 0; i < (size - 1) >> 3; i++)
      differs |= +(view.getFloat64(start + 8 * i, true) !== doubles[i]);
    return (differs | +(view.getFloat64(start + size - 8, true) !== this.#last)) === 0;
  }
}
