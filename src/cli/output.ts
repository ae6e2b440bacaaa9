import { codeOf } from '../base/errors.js';
import { printable } from '../base/printable.js';
import { EXIT_ERROR, EXIT_REFUSED } from './exit.js';
import { jsonArray, toJson } from './json.js';
import { type Columns, tableLines } from './table.js';

const CHUNK_LENGTH = 64 * 1024;

/** Prints a subcommand's answer, for people or as JSON. Only answers go to stdout. */
export class Output {
  readonly json: boolean;
  readonly #checkStore: () => Promise<unknown>;

  /** `checkStore` rejects if the server's store is unavailable, which on the wire looks like any other refusal. */
  constructor(json: boolean, checkStore: () => Promise<unknown>) {
    this.json = json;
    this.#checkStore = checkStore;
    process.stdout.on('error', stopWriting);
  }

  /** Resolves once the reader has taken the data. */
  write(data: string | Buffer): Promise<void> {
    return new Promise((resolve) => process.stdout.write(data, () => resolve()));
  }

  async lines(lines: Iterable<string>): Promise<void> {
    let chunk = '';
    for (const line of lines) {
      chunk += `${line}\n`;
      if (chunk.length < CHUNK_LENGTH) continue;
      await this.write(chunk);
      chunk = '';
    }
    await this.write(chunk);
  }

  result(value: unknown, lines: Iterable<string>): Promise<void> {
    return this.lines(this.json ? [toJson(value)] : lines);
  }

  async table<Row>(rows: readonly Row[], columns: Columns<Row>, whenEmpty: string): Promise<void> {
    if (this.json) return this.lines(jsonArray(rows));
    return this.lines(rows.length === 0 ? [whenEmpty] : await tableLines(rows, columns));
  }

  done(sentence: string): Promise<void> {
    return this.result({ ok: true }, [sentence]);
  }

  /** Reports a change that the server would not make. */
  refused(why: string): Promise<void> {
    return this.#no({ ok: false }, why);
  }

  /** Reports a look-up that found nothing. */
  missing(why: string): Promise<void> {
    return this.#no(null, why);
  }

  async #no(value: unknown, why: string): Promise<void> {
    await this.#checkStore();
    process.exitCode = EXIT_REFUSED;
    complain(why);
    return this.result(value, []);
  }
}

export function complain(sentence: string): void {
  console.error(`throttr-native: ${printable(sentence)}`);
}

/** A reader that has had enough, like `head`, is no failure, and the exit code stays the answer's. */
export function stopWriting(error: Error): never {
  if (codeOf(error) === 'EPIPE' || codeOf(error) === 'ECONNRESET') process.exit();
  complain(`Cannot write the output (${error.message}).`);
  process.exit(EXIT_ERROR);
}
