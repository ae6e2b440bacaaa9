/** One rule and its record, and what an algorithm makes of them. Times are nanoseconds unless named `Ms`. */
export interface Weighing<N extends number | bigint> {
  readonly limit: N;
  readonly window: N;
  readonly burst: N;
  /** A negative cost is a refund. */
  readonly cost: N;
  /** The record's amount and the time to its deadline, or zeros. The algorithm leaves what a charge would. */
  amount: N;
  span: N;
  /** The algorithm sets the standing before the charge and, if it allows the cost, the standing after it. */
  remaining: N;
  resetMs: N;
  remainingAfter: N;
  resetAfterMs: N;
  /** This starts at 0, which allows the cost. The algorithm denies by setting a wait, or -1 if none would help. */
  retryMs: N;
}

/** These are enums because the compiler inlines those, while an imported constant is loaded at each use. */
export const enum Double {
  /** Up to here doubles add, multiply and divide with a rounded quotient exactly. */
  MaxExact = 2 ** 52,
}

export const enum Nanos {
  PerMs = 1e6,
}

export const min = (a: bigint, b: bigint): bigint => (a < b ? a : b);
export const divideUp = (a: bigint, b: bigint): bigint => (a + b - 1n) / b;
export const wholeMs = (nanos: bigint): bigint => divideUp(nanos, BigInt(Nanos.PerMs));
