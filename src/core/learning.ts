/** A connection's pattern is made at the 2nd, 4th, 8th miss and so on, so a client that always varies costs next to nothing. */
export function isTimeToLearn(misses: number): boolean {
  return misses > 1 && (misses & (misses - 1)) === 0;
}
