const enum Word {
  Older,
  Newer,
  Hash,
  Stride,
}

/** Links come in chunks, so that growing never copies them. */
const CHUNK_BITS = 14;
const CHUNK_MASK = 2 ** CHUNK_BITS - 1;

/**
 * Buffers in the order of their last use: a ring of numbered links, closed by link 0. Records move, so a link
 * holds its key's hash, and the record holds the link's number.
 */
export class Recency {
  readonly #chunks: Int32Array[] = [];
  #issued = 1;
  /** Unused links are chained through `Newer`. */
  #firstFree = 0;

  get oldest(): number {
    return this.#get(0, Word.Newer);
  }

  hashOf(link: number): number {
    return this.#get(link, Word.Hash);
  }

  /** Makes sure that `links` calls of `add` need no memory. */
  reserve(links: number): void {
    while (this.#chunks.length <= (this.#issued + links) >>> CHUNK_BITS) {
      this.#chunks.push(new Int32Array(Word.Stride << CHUNK_BITS));
    }
  }

  add(hash: number): number {
    const link = this.#firstFree || this.#issued++;
    if (link === this.#firstFree) this.#firstFree = this.#get(link, Word.Newer);
    const newest = this.#get(0, Word.Older);
    this.#set(link, Word.Hash, hash);
    this.#join(newest, link);
    this.#join(link, 0);
    return link;
  }

  /** The next `add` gives the same link again. */
  remove(link: number): void {
    this.#join(this.#get(link, Word.Older), this.#get(link, Word.Newer));
    this.#set(link, Word.Newer, this.#firstFree);
    this.#firstFree = link;
  }

  #join(older: number, newer: number): void {
    this.#set(older, Word.Newer, newer);
    this.#set(newer, Word.Older, older);
  }

  #get(link: number, word: Word): number {
    return this.#chunks[link >>> CHUNK_BITS][(link & CHUNK_MASK) * Word.Stride + word];
  }

  #set(link: number, word: Word, value: number): void {
    this.#chunks[link >>> CHUNK_BITS][(link & CHUNK_MASK) * Word.Stride + word] = value;
  }
}
