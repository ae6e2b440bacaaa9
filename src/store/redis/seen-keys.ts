import { createHash } from 'node:crypto';

const FIRST_SLOTS = 16;

interface Table {
  /** Two words for each slot. The first is never 0 in one that is taken. */
  words: Int32Array;
  count: number;
}

/** The keys that a scan has met, as 71-bit fingerprints in 256 tables, which grow one at a time. */
export class SeenKeys {
  readonly #tables: (Table | undefined)[] = [];

  get bytes(): number {
    return this.#tables.reduce((bytes, table) => bytes + (table?.words.byteLength ?? 0), 0);
  }

  /** Returns whether the key is new. */
  add(key: Buffer): boolean {
    const digest = createHash('sha256').update(key).digest();
    const table = (this.#tables[digest[8]] ??= { words: new Int32Array(2 * FIRST_SLOTS), count: 0 });
    if (!put(table.words, digest.readInt32LE(0) | 1, digest.readInt32LE(4))) return false;
    if (++table.count > (table.words.length / 2) * 0.75) {
      const old = table.words;
      table.words = new Int32Array(2 * old.length);
      for (let at = 0; at < old.length; at += 2) if (old[at] !== 0) put(table.words, old[at], old[at + 1]);
    }
    return true;
  }
}

function put(words: Int32Array, first: number, second: number): boolean {
  const mask = words.length - 2;
  let at = second & mask;
  for (; words[at] !== 0; at = (at + 2) & mask)
    if (words[at] === first && words[at + 1] === second) return false;
  words[at] = first;
  words[at + 1] = second;
  return true;
}
