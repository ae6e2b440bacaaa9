import { MAX_MISTAKES } from './bounds.js';
import type { Place } from './nodes.js';

/** A mistake in a file has a line and a column, which count from 1. One in an object has a path. */
export interface Mistake {
  readonly line?: number;
  readonly column?: number;
  readonly path?: string;
  readonly message: string;
}

export interface Refusal {
  /** These are in the file's order. There are at most `MAX_MISTAKES`. */
  readonly mistakes: readonly Mistake[];
  readonly count: number;
}

/** A document is taken whole or not at all. */
export type Checked<Value> = { readonly value: Value } | Refusal;

const MAX_MISTAKES_IN_A_LINE = 5;

/** Collects a document's mistakes. Any text in it may be a secret, so messages give its place and do not quote it. */
export class Mistakes {
  /** The offset at which each line starts. A file's reader fills it in. */
  readonly lineStarts: number[] = [0];
  readonly #found = new Map<string, { at: Place; message: string }>();
  #count = 0;

  /** Further mistakes are only counted, so their sentences deserve no effort. */
  get isFull(): boolean {
    return this.#count >= MAX_MISTAKES;
  }

  /** It returns `undefined`, so that a check can return it in place of the value. */
  add({ at }: { readonly at: Place }, message: string): undefined {
    // Aliases bring the checks to one place many times.
    const id = `${at} ${message}`;
    if (this.#found.has(id)) return;
    if (this.#count++ < MAX_MISTAKES) this.#found.set(id, { at, message });
  }

  lineOf(offset: number): number {
    let [low, high] = [0, this.lineStarts.length];
    while (high - low > 1) {
      const middle = (low + high) >> 1;
      if (this.lineStarts[middle] <= offset) low = middle;
      else high = middle;
    }
    return low + 1;
  }

  /** Gives the value only if there has been no mistake. */
  conclude<Value>(value: Value | undefined): Checked<Value> {
    if (this.#count === 0 && value !== undefined) return { value };
    const mistakes = [...this.#found.values()]
      .sort((a, b) => (typeof a.at === 'number' && typeof b.at === 'number' ? a.at - b.at : 0))
      .map(({ at, message }): Mistake => {
        if (typeof at === 'string') return { path: at, message };
        const line = this.lineOf(at);
        return { line, column: at - this.lineStarts[line - 1] + 1, message };
      });
    return { mistakes, count: this.#count };
  }
}

/** Refuses a file as a whole. */
export function refusal(message: string): Refusal {
  return { mistakes: [{ line: 1, column: 1, message }], count: 1 };
}

/** `FILE:LINE:COLUMN: sentence`, or `PATH: sentence`. */
export function mistakeLine({ line, column, path, message }: Mistake, file?: string): string {
  const place = path ?? (file === undefined ? `Line ${line}, column ${column}` : `${file}:${line}:${column}`);
  return place === '' ? message : `${place}: ${message}`;
}

/** The first few mistakes in one line, for an error or the log. `subject` is a file's path, or a noun. */
export function summaryOf({ mistakes, count }: Refusal, subject: string): string {
  const shown = mistakes.slice(0, MAX_MISTAKES_IN_A_LINE).map((mistake) => mistakeLine(mistake));
  if (count === 1) return `${subject} has a mistake. ${shown[0]}`;
  const opening = `${subject} has ${count} mistakes${count > shown.length ? `, of which these are the first ${shown.length}` : ''}.`;
  return [opening, ...shown.map((line, index) => `(${index + 1}) ${line}`)].join(' ');
}
