import type { DecisionBuilder } from '../../decide/builder.js';
import { Caller } from '../../policy/caller.js';
import type { Policy, Tier } from '../../policy/policy.js';
import type { AlgorithmId } from '../../rules/algorithms.js';
import { MAX_KEY_BYTES } from '../../rules/bounds.js';
import type { RuleNumbers, Terms } from '../../rules/rule.js';
import type { Batch } from '../../store/batch.js';
import { AsciiText } from '../../streams/ascii-text.js';
import { isDigit } from './ascii.js';
import type { OrdinaryBody } from './body.js';
import { lengthIn, type OrdinaryHead } from './head.js';
import { plainStringEnd } from './json-text.js';

export const NO_MATCH = -1;
/** A connection keeps no pattern of a longer request. */
export const MAX_PATTERN_BYTES = 768;
const caller = new Caller();

/**
 * An ordinary request of one rule or policy, with holes for its length and its key. A client mostly repeats all the rest,
 * and comparing that is much quicker than reading it again.
 */
export class Pattern {
  readonly force: boolean;
  readonly #tokenVersion: number;
  readonly #policy: Policy | undefined;
  readonly #tier: Tier | undefined;
  readonly #beforeLength: AsciiText;
  readonly #beforeKey: AsciiText;
  readonly #afterKey: AsciiText;
  /** How much of `#beforeKey` belongs to the head. */
  readonly #headBytes: number;
  readonly #algorithm: AlgorithmId;
  readonly #numbers: RuleNumbers;
  readonly #terms: Terms | undefined;

  /** `head` and `body` have just recognised the request that starts at `frame`. */
  constructor(bytes: Buffer, frame: number, head: OrdinaryHead, body: OrdinaryBody) {
    const text = (start: number, end: number): AsciiText =>
      new AsciiText(bytes.toString('latin1', start, end));
    this.#tokenVersion = head.tokenVersion;
    this.#policy = body.policy;
    this.#tier = body.tier;
    this.#beforeLength = text(frame, head.lengthAt);
    this.#beforeKey = text(head.lengthEnd, body.keyAt);
    this.#afterKey = text(body.keyAt + body.keySize, head.bodyAt + head.bodySize);
    this.#headBytes = head.bodyAt - head.lengthEnd;
    this.#algorithm = body.algorithm.id;
    this.#numbers = { ...body.numbers };
    this.#terms = body.hasTerms ? { ...body.terms } : undefined;
    this.force = body.force;
  }

  /** The pattern holds the token and the policy, and is of no use once either has been replaced. */
  isStale(tokenVersion: number): boolean {
    return tokenVersion !== this.#tokenVersion || this.#policy?.retired === true;
  }

  /** Begins a decision with the rule of the whole request at `frame` and returns its end, or else returns `NO_MATCH`. */
  read(
    builder: DecisionBuilder,
    batch: Batch,
    view: DataView,
    frame: number,
    end: number,
    maxBodyBytes: number,
  ): number {
    const { bytes } = batch;
    const lengthAt = frame + this.#beforeLength.size;
    let lengthEnd = lengthAt;
    while (lengthEnd < end && isDigit(bytes[lengthEnd])) lengthEnd++;
    const length = lengthIn(bytes, lengthAt, lengthEnd);
    const frameEnd = lengthEnd + this.#headBytes + length;
    const keyAt = lengthEnd + this.#beforeKey.size;
    const keyEnd = frameEnd - this.#afterKey.size;
    if (length > maxBodyBytes || frameEnd > end || keyEnd < keyAt || keyEnd - keyAt > MAX_KEY_BYTES)
      return NO_MATCH;
    const matches =
      this.#beforeLength.isAt(view, frame) &&
      this.#beforeKey.isAt(view, lengthEnd) &&
      this.#afterKey.isAt(view, keyEnd) &&
      plainStringEnd(bytes, keyAt, frameEnd) === keyEnd;
    if (!matches) return NO_MATCH;
    if (this.#policy !== undefined) {
      caller.moveTo(bytes, keyAt, keyEnd, false);
      builder.beginPolicy(batch, this.#tier ?? this.#policy.tierOf(caller), caller, this.#numbers.cost);
      return frameEnd;
    }
    builder.begin(batch);
    builder.addRule(batch, keyAt, keyEnd - keyAt, this.#algorithm, this.#numbers);
    const terms = this.#terms;
    if (terms) builder.setTerms(batch, terms.blockMs, terms.maxDelayMs, terms.calendar);
    return frameEnd;
  }
}
