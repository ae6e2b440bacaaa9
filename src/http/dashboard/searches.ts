import { unescapeBytes } from '../../base/escape.js';
import type { Rows } from '../../store/rows.js';
import { Row } from '../../store/store.js';
import { type Key, keyOf } from './key.js';
import { type Source, Walk } from './walk.js';

interface Search {
  readonly walk: Walk;
  readonly keys: Key[];
  askedAt: number;
}

const MAX_KEYS = 100;
const MAX_SEARCHES = 16;
/** A search that nobody has asked about for this long starts again, since what it found is out of date. */
const FORGOTTEN_AFTER_MS = 5000;

/** Finds keys by prefix. Asking for the same prefix again carries its search on. */
export class Searches {
  readonly #source: Source;
  /** The one asked about last comes last. */
  readonly #byPrefix = new Map<string, Search>();

  constructor(source: Source) {
    this.#source = source;
  }

  async ask(prefix: string): Promise<object> {
    const { walk, keys } = this.#searchFor(prefix);
    try {
      await walk.advance();
    } catch (error) {
      this.#byPrefix.delete(prefix);
      throw error;
    }
    return {
      keys: keys.slice(0, MAX_KEYS).sort((a, b) => (a.key < b.key ? -1 : 1)),
      more: keys.length > MAX_KEYS,
      done: walk.done,
      progress: walk.progress,
    };
  }

  stop(): void {
    for (const { walk } of this.#byPrefix.values()) walk.halt();
  }

  #searchFor(prefix: string): Search {
    const now = this.#source.clock.tick().ms;
    const known = this.#byPrefix.get(prefix);
    const goesOn = known !== undefined && !known.walk.done && now - known.askedAt < FORGOTTEN_AFTER_MS;
    const search = goesOn ? known : this.#start(prefix);
    search.askedAt = now;
    this.#byPrefix.delete(prefix);
    this.#byPrefix.set(prefix, search);
    for (const [oldest, { walk }] of this.#byPrefix) {
      if (this.#byPrefix.size <= MAX_SEARCHES) break;
      walk.halt();
      this.#byPrefix.delete(oldest);
    }
    return search;
  }

  /** The prefix is spelt as the page shows keys. A backslash that starts no escape stands for itself. */
  #start(text: string): Search {
    const prefix = unescapeBytes(text) ?? Buffer.from(text);
    const keys: Key[] = [];
    const walk = new Walk(this.#source, (rows, row) => {
      if (startsWith(rows, row, prefix)) keys.push(keyOf(rows, row, this.#source.clock));
      return keys.length <= MAX_KEYS;
    });
    return { walk, keys, askedAt: 0 };
  }
}

function startsWith(rows: Rows, row: number, prefix: Buffer): boolean {
  if (rows.keySize(row) < prefix.length) return false;
  for (let i = 0; i < prefix.length; i++) if (rows.bytes[row + Row.Key + i] !== prefix[i]) return false;
  return true;
}
