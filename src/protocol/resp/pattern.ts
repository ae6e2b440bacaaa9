import { addRule } from '../../decide/builder.js';
import type { AlgorithmId } from '../../rules/algorithms.js';
import { MAX_KEY_BYTES } from '../../rules/bounds.js';
import { type Batch, Field, RuleFlag } from '../../store/batch.js';
import { AsciiText } from '../../streams/ascii-text.js';
import { Command } from './commands.js';
import type { RequestReader } from './request-reader.js';

export const NO_MATCH = -1;
const [STAR, DOLLAR, ZERO] = Buffer.from('*$0');
const CRLF = 0x0d0a;
/** With the longest key, a request that matches is still within the least --max-request-size. */
const MAX_PATTERN_BYTES = 512;

/**
 * A THROTTR.LIMIT without terms, with a hole for its key. A client mostly repeats all the rest, and comparing that
 * is much quicker than reading it again.
 */
export class Pattern {
  /** Connections with the same requests share one pattern, which then stays in the processor's cache. */
  static #latest: Pattern | undefined;
  /** It ends with the `$` of the key. */
  readonly #beforeKey: AsciiText;
  readonly #afterKey: AsciiText;
  readonly #algorithm: AlgorithmId;
  /** The rule's limit, window and burst, for `Batch.setNumbers`, and the words of its cost. */
  readonly #bits: Float64Array;
  readonly #costLow: number;
  readonly #costHigh: number;

  /** `request` has read the frame, which has become the rule at the word `at`. Not every request makes a pattern. */
  static of(request: RequestReader, frame: number, { words }: Batch, at: number): Pattern | undefined {
    const isPlain = request.bytes[frame] === STAR && words[at + Field.Algorithm] <= RuleFlag.AlgorithmMask;
    if (!isPlain || request.end - frame > MAX_PATTERN_BYTES) return undefined;
    const [pattern, latest] = [new Pattern(request, frame, words, at), Pattern.#latest];
    const isKnown =
      latest !== undefined &&
      latest.#beforeKey.equals(pattern.#beforeKey) &&
      latest.#afterKey.equals(pattern.#afterKey);
    return (Pattern.#latest = isKnown ? latest : pattern);
  }

  private constructor({ bytes, ends, end }: RequestReader, frame: number, words: Int32Array, at: number) {
    this.#beforeKey = new AsciiText(bytes.toString('latin1', frame, bytes.indexOf(DOLLAR, ends[0]) + 1));
    this.#afterKey = new AsciiText(bytes.toString('latin1', ends[1], end));
    this.#algorithm = words[at + Field.Algorithm];
    this.#bits = new Float64Array(words.slice(at + Field.Limit, at + Field.Cost).buffer);
    this.#costLow = words[at + Field.Cost];
    this.#costHigh = words[at + Field.Cost + 1];
  }

  /** Appends the rule of the whole request at `frame` and returns its end, or else returns `NO_MATCH`. */
  read(batch: Batch, view: DataView, frame: number, end: number): number {
    const digitsAt = frame + this.#beforeKey.size;
    if (digitsAt + this.#afterKey.size > end) return NO_MATCH;
    let keyAt = digitsAt;
    let size = 0;
    for (let digit; keyAt < digitsAt + 3 && (digit = view.getUint8(keyAt) - ZERO) >>> 0 <= 9; keyAt++)
      size = size * 10 + digit;
    if (keyAt === digitsAt || view.getUint16(keyAt) !== CRLF) return NO_MATCH;
    keyAt += 2;
    const frameEnd = keyAt + size + this.#afterKey.size;
    if (
      size > MAX_KEY_BYTES ||
      frameEnd > end ||
      !this.#beforeKey.isAt(view, frame) ||
      !this.#afterKey.isAt(view, keyAt + size)
    )
      return NO_MATCH;
    const at = addRule(batch, keyAt, size, this.#algorithm, 1, Command.Limit, frame);
    batch.setNumbers(at, this.#bits);
    batch.words[at + Field.Cost] = this.#costLow;
    batch.words[at + Field.Cost + 1] = this.#costHigh;
    return frameEnd;
  }
}
