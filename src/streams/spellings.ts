import { AsciiText } from './ascii-text.js';

const SLOTS = 256;
const PROBES = 4;
/** Longer text is read every time, so that the cache stays small. */
const MAX_KEPT_BYTES = 300;

/**
 * Remembers what a function makes of short pieces of text, and finds them again by their bytes without making a
 * string. The fast way can so use the very checks of the slow way. Each byte is one character.
 */
export class Spellings<T> {
  readonly #read: (text: string) => T;
  readonly #entries = new Array<{ readonly text: AsciiText; readonly value: T } | undefined>(SLOTS).fill(
    undefined,
  );
  #replaced = 0;

  constructor(read: (text: string) => T) {
    this.#read = read;
  }

  /** The text must have no control characters. */
  of(view: DataView, start: number, end: number): T {
    const size = end - start;
    const home = size === 0 ? 0 : size + 7 * view.getUint8(start) + 31 * view.getUint8(end - 1);
    for (let probe = 0; probe < PROBES; probe++) {
      const entry = this.#entries[(home + probe) & (SLOTS - 1)];
      if (entry === undefined) return this.#learn(view, start, size, home + probe);
      if (entry.text.size === size && entry.text.isAt(view, start)) return entry.value;
    }
    return this.#learn(view, start, size, home + (this.#replaced = (this.#replaced + 1) % PROBES));
  }

  #learn(view: DataView, start: number, size: number, slot: number): T {
    const text = Buffer.from(view.buffer, view.byteOffset + start, size).toString('latin1');
    const value = this.#read(text);
    if (size <= MAX_KEPT_BYTES) this.#entries[slot & (SLOTS - 1)] = { text: new AsciiText(text), value };
    return value;
  }
}
