const gcd = (a: bigint, b: bigint): bigint => (b === 0n ? (a < 0n ? -a : a) : gcd(b, a % b));

/** An exact number. Only one that is not negative may be rounded. */
export class Fraction {
  readonly top: bigint;
  readonly bottom: bigint;

  constructor(top: bigint, bottom = 1n) {
    const common = gcd(top, bottom);
    [this.top, this.bottom] = [top / common, bottom / common];
  }

  plus(other: Fraction): Fraction {
    return new Fraction(this.top * other.bottom + other.top * this.bottom, this.bottom * other.bottom);
  }

  minus(other: Fraction): Fraction {
    return this.plus(new Fraction(-other.top, other.bottom));
  }

  times(factor: bigint): Fraction {
    return new Fraction(this.top * factor, this.bottom);
  }

  over(other: Fraction): Fraction {
    return new Fraction(this.top * other.bottom, this.bottom * other.top);
  }

  exceeds(other: Fraction): boolean {
    return this.minus(other).top > 0n;
  }

  atMost(other: Fraction): Fraction {
    return this.exceeds(other) ? other : this;
  }

  /** How far this is above the other, or 0. */
  beyond(other: Fraction): Fraction {
    return this.minus(this.atMost(other));
  }

  floor(): bigint {
    return this.top / this.bottom;
  }

  ceil(): bigint {
    return (this.top + this.bottom - 1n) / this.bottom;
  }
}
