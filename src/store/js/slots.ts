/** What `Slots.recordAt` gives for an empty slot. */
export const NOWHERE = -1;

/** With 16 slots the array is a cache line or two. */
const MIN_SLOTS = 16;

/** An index from hashes to heap offsets: open addressing with linear probing, and no tombstones. */
export class Slots {
  /** Two words a slot: the hash, then the record's offset plus one, so that zeros are an empty slot. */
  readonly #words: Int32Array;
  readonly #mask: number;

  /** The number of slots, a power of two, that holds `records` without passing `load`. */
  static capacityFor(records: number, load: number): number {
    let capacity = MIN_SLOTS;
    while (capacity * load < records) capacity *= 2;
    return capacity;
  }

  constructor(capacity: number) {
    this.#words = new Int32Array(capacity * 2);
    this.#mask = capacity - 1;
  }

  get capacity(): number {
    return this.#mask + 1;
  }

  get byteLength(): number {
    return this.#words.byteLength;
  }

  home(hash: number): number {
    return hash & this.#mask;
  }

  after(slot: number): number {
    return (slot + 1) & this.#mask;
  }

  hashAt(slot: number): number {
    return this.#words[slot * 2];
  }

  recordAt(slot: number): number {
    return this.#words[slot * 2 + 1] - 1;
  }

  add(hash: number, record: number): void {
    let slot = this.home(hash);
    while (this.recordAt(slot) !== NOWHERE) slot = this.after(slot);
    this.#put(slot, hash, record);
  }

  /** The index must hold the entry that is removed. */
  remove(hash: number, record: number): void {
    let hole = this.home(hash);
    while (this.recordAt(hole) !== record) hole = this.after(hole);

    const mask = this.#mask;
    for (let slot = this.after(hole); this.recordAt(slot) !== NOWHERE; slot = this.after(slot)) {
      // An entry may move back only as far as its home.
      if (((slot - this.hashAt(slot)) & mask) >= ((slot - hole) & mask)) {
        this.#put(hole, this.hashAt(slot), this.recordAt(slot));
        hole = slot;
      }
    }
    this.#put(hole, 0, NOWHERE);
  }

  clear(): void {
    this.#words.fill(0);
  }

  copyTo(other: Slots): void {
    for (let slot = 0; slot <= this.#mask; slot++) {
      if (this.recordAt(slot) !== NOWHERE) other.add(this.hashAt(slot), this.recordAt(slot));
    }
  }

  #put(slot: number, hash: number, record: number): void {
    this.#words[slot * 2] = hash;
    this.#words[slot * 2 + 1] = record + 1;
  }
}
