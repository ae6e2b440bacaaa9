/** What the high word of a 64-bit number counts. */
export const HIGH_WORD = 2 ** 32;

/** Stores a whole number below 2^53 as two words, the low one first. */
export function putUint64(words: Int32Array, at: number, value: number): void {
  words[at] = value;
  words[at + 1] = value / 2 ** 32;
}

/** The result is rounded above 2^53. */
export function getUint64(words: Int32Array, at: number): number {
  return (words[at + 1] >>> 0) * 2 ** 32 + (words[at] >>> 0);
}

/** The result is rounded beyond 2^53 either way. */
export function getInt64(words: Int32Array, at: number): number {
  return words[at + 1] * 2 ** 32 + (words[at] >>> 0);
}

export function getBigUint64(words: Int32Array, at: number): bigint {
  return (BigInt(words[at + 1] >>> 0) << 32n) | BigInt(words[at] >>> 0);
}

export function putBigUint64(words: Int32Array, at: number, value: bigint): void {
  words[at] = Number(BigInt.asIntN(32, value));
  words[at + 1] = Number(value >> 32n);
}
