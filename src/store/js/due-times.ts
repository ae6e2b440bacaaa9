/**
 * A time for each segment, in which one that is due is found without a walk. It is a tournament tree, whose
 * second half holds the times, and in which every other node holds the earlier time of its two children.
 */
export class DueTimes {
  readonly #leaves: number;
  readonly #tree: Float64Array;

  /** The number of segments is a power of two. */
  constructor(segments: number) {
    this.#leaves = segments;
    this.#tree = new Float64Array(2 * segments).fill(Infinity);
  }

  /** Does nothing if the segment's time is earlier already. */
  bringForward(index: number, time: number): void {
    const tree = this.#tree;
    for (let node = this.#leaves + index; node > 0 && time < tree[node]; node >>= 1) tree[node] = time;
  }

  set(index: number, time: number): void {
    const tree = this.#tree;
    tree[this.#leaves + index] = time;
    for (let node = (this.#leaves + index) >> 1; node > 0; node >>= 1) {
      tree[node] = Math.min(tree[2 * node], tree[2 * node + 1]);
    }
  }

  /** Returns the first segment from `index` on that is due at `time`, or -1. */
  nextDue(index: number, time: number): number {
    const tree = this.#tree;
    if (tree[1] > time || index >= this.#leaves) return -1;
    let node = this.#leaves + index;
    while (tree[node] > time) {
      while (node & 1) node >>= 1;
      if (node === 0) return -1;
      node++;
    }
    while (node < this.#leaves) node = 2 * node + (tree[2 * node] > time ? 1 : 0);
    return node - this.#leaves;
  }
}
