const enum Word {
  Range = 2 ** 32,
}

/** A whole number, not negative, that stays exact past 64 bits and changes in place, where a BigInt would allocate. */
export class Wide {
  #high = NaN;
  #low = NaN;

  constructor() {
    this.clear();
  }

  get isZero(): boolean {
    return this.#high === 0 && this.#low === 0;
  }

  /** Reading rounds above 2^53. */
  get value(): number {
    return this.#high * Word.Range + this.#low;
  }

  set value(value: number) {
    this.#high = Math.floor(value / Word.Range);
    this.#low = value - this.#high * Word.Range;
  }

  get big(): bigint {
    return (BigInt(this.#high) << 32n) + BigInt(this.#low);
  }

  set big(value: bigint) {
    this.#high = Number(value >> 32n);
    this.#low = Number(BigInt.asUintN(32, value));
  }

  /** Both halves are signed, like the words of a batch. */
  get lowWord(): number {
    return this.#low | 0;
  }

  get highWord(): number {
    return this.#high | 0;
  }

  setWords(low: number, high: number): this {
    this.#low = low >>> 0;
    this.#high = high >>> 0;
    return this;
  }

  clear(): this {
    this.#high = this.#low = 0;
    return this;
  }

  copy(other: Wide): this {
    this.#high = other.#high;
    this.#low = other.#low;
    return this;
  }

  equals(other: Wide): boolean {
    return this.#high === other.#high && this.#low === other.#low;
  }

  isBelow(other: Wide): boolean {
    return this.#high < other.#high || (this.#high === other.#high && this.#low < other.#low);
  }

  add(other: Wide): this {
    this.#high += other.#high;
    this.#low += other.#low;
    if (this.#low < Word.Range) return this;
    this.#low -= Word.Range;
    this.#high++;
    return this;
  }

  /** Becomes `a - b`, or 0 if that is negative. */
  setExcess(a: Wide, b: Wide): this {
    let high = a.#high - b.#high;
    let low = a.#low - b.#low;
    if (low < 0) {
      low += Word.Range;
      high--;
    }
    this.#high = high < 0 ? 0 : high;
    this.#low = high < 0 ? 0 : low;
    return this;
  }
}
