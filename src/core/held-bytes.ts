const NOTHING = Buffer.alloc(0);

/** Bytes kept from one turn to the next. Appending takes linear time, and nothing is allocated while it is empty. */
export class HeldBytes {
  bytes: Buffer = NOTHING;
  start = 0;
  end = 0;

  get length(): number {
    return this.end - this.start;
  }

  append(source: Buffer, start: number, end: number): void {
    if (this.end + end - start > this.bytes.length)
      this.#move(Math.max(this.length * 2, this.length + end - start + 256));
    this.end += source.copy(this.bytes, this.end, start, end);
  }

  /** Forgets everything before this offset in `bytes`. */
  consumeTo(offset: number): void {
    this.start = offset;
    if (offset >= this.end) this.clear();
  }

  clear(): void {
    this.bytes = NOTHING;
    this.start = this.end = 0;
  }

  #move(size: number): void {
    // A slice of Node's pool would keep the whole pool alive, uncounted.
    const bytes = Buffer.allocUnsafeSlow(size);
    this.end = this.bytes.copy(bytes, 0, this.start, this.end);
    this.start = 0;
    this.bytes = bytes;
  }
}
