import { addRule, setNumbers } from '../../decide/rules.js';
import { type AlgorithmRow, ALGORITHMS, isAlgorithm } from '../../rules/algorithms.js';
import { MAX_KEY_BYTES, MAX_RULES } from '../../rules/bounds.js';
import { parseWindow } from '../../rules/rule.js';
import { type Batch, Field } from '../../store/batch.js';
import { wellFormedRules } from '../../store/rules.js';
import { AsciiText } from '../../streams/ascii-text.js';
import { viewOf } from '../../streams/writer.js';
import { Ascii, isDigit } from './ascii.js';
import { NOT_PLAIN, plainStringEnd } from './json-text.js';
import { Spellings } from './spellings.js';

/** The members of an object, as bits. */
const enum Member {
  None = 0,
  Key = 1,
  Limit = 2,
  Window = 4,
  Algorithm = 8,
  Burst = 16,
  Cost = 32,
  Rules = 64,
}

const MEMBERS = new Map([
  ['key', Member.Key],
  ['limit', Member.Limit],
  ['window', Member.Window],
  ['algorithm', Member.Algorithm],
  ['burst', Member.Burst],
  ['cost', Member.Cost],
  ['rules', Member.Rules],
]);

const REQUIRED = Member.Key | Member.Limit | Member.Window;
const NULL = new AsciiText('null');
const NO_BYTES = Buffer.alloc(0);
/** Every number of this many digits is a safe integer. */
const MAX_DIGITS = 15;
const NOT_A_COUNT = -1;

/** Recognises the JSON of a sound decision request in place. It explains nothing: all else takes the slow way. */
export class OrdinaryBody {
  /** Whether the last body that was recognised came as `{ rules }`. */
  joint = false;
  /** These describe its last rule. */
  keyAt = 0;
  keySize = 0;
  algorithm: AlgorithmRow = ALGORITHMS['fixed-window'];
  readonly numbers = { limit: 0, windowMs: 0, burst: 0, cost: 0 };

  readonly #members = new Spellings((name) => MEMBERS.get(name) ?? Member.None);
  readonly #windows = new Spellings((text) => parseWindow(text) ?? 0);
  readonly #algorithms = new Spellings((name) => (isAlgorithm(name) ? ALGORITHMS[name] : undefined));

  #bytes: Buffer = NO_BYTES;
  #view: DataView = viewOf(NO_BYTES);
  #at = 0;
  #end = 0;
  /** The bounds of the text of the last string. */
  #textAt = 0;
  #textEnd = 0;

  /** Adds the rules between two places in `batch.bytes`, which `view` also shows, or returns false and adds nothing. */
  read(batch: Batch, view: DataView, start: number, end: number): boolean {
    const first = batch.end;
    this.#bytes = batch.bytes;
    this.#view = view;
    this.#at = start;
    this.#end = end;
    const given = this.#object(batch, true);
    this.joint = given === Member.Rules;
    const sound = this.joint ? wellFormedRules(batch, first, batch.end) : this.#addRule(batch, given);
    const ordinary = sound && this.#skipBlanks() === end;
    if (!ordinary) batch.end = first;
    return ordinary;
  }

  /** Gives the members that are not null, or `Member.None` if the object is not ordinary. */
  #object(batch: Batch, outermost: boolean): number {
    if (!this.#take(Ascii.OpenBrace)) return Member.None;
    this.algorithm = ALGORITHMS['fixed-window'];
    this.numbers.burst = 0;
    this.numbers.cost = 1;
    let seen: number = outermost ? Member.None : Member.Rules;
    let given: number = Member.None;
    do {
      const member = this.#string() ? this.#members.of(this.#view, this.#textAt, this.#textEnd) : Member.None;
      if (member === Member.None || seen & member || !this.#take(Ascii.Colon)) return Member.None;
      seen |= member;
      if (this.#takeNull()) continue;
      if (!this.#value(batch, member)) return Member.None;
      given |= member;
    } while (this.#take(Ascii.Comma));
    return this.#take(Ascii.CloseBrace) ? given : Member.None;
  }

  #value(batch: Batch, member: Member): boolean {
    const numbers = this.numbers;
    switch (member) {
      case Member.Key:
        if (!this.#string()) return false;
        this.keyAt = this.#textAt;
        return (this.keySize = this.#textEnd - this.#textAt) <= MAX_KEY_BYTES;
      case Member.Limit:
        return (numbers.limit = this.#count()) > 0;
      case Member.Window:
        if (this.#bytes[this.#at] !== Ascii.Quote) return (numbers.windowMs = this.#count()) > 0;
        return (
          this.#string() && (numbers.windowMs = this.#windows.of(this.#view, this.#textAt, this.#textEnd)) > 0
        );
      case Member.Algorithm: {
        const algorithm = this.#string() && this.#algorithms.of(this.#view, this.#textAt, this.#textEnd);
        if (algorithm) this.algorithm = algorithm;
        return Boolean(algorithm);
      }
      case Member.Burst:
        return (numbers.burst = this.#count()) > 0;
      case Member.Cost:
        if (!this.#take(Ascii.Minus)) return (numbers.cost = this.#count()) !== NOT_A_COUNT;
        return (numbers.cost = 0 - this.#count()) < 0;
      default:
        return this.#rules(batch);
    }
  }

  #rules(batch: Batch): boolean {
    if (!this.#take(Ascii.OpenBracket)) return false;
    const full = batch.end + MAX_RULES * Field.Stride;
    do if (batch.end === full || !this.#addRule(batch, this.#object(batch, false))) return false;
    while (this.#take(Ascii.Comma));
    return this.#take(Ascii.CloseBracket);
  }

  #addRule(batch: Batch, given: number): boolean {
    const { algorithm } = this;
    if ((given & (REQUIRED | Member.Rules)) !== REQUIRED) return false;
    if (given & Member.Burst && !algorithm.hasBurst) return false;
    setNumbers(batch, addRule(batch, this.keyAt, this.keySize, algorithm.id, 0, 0, 0), this.numbers);
    return true;
  }

  #string(): boolean {
    if (!this.#take(Ascii.Quote)) return false;
    this.#textAt = this.#at;
    this.#textEnd = plainStringEnd(this.#bytes, this.#at, this.#end);
    if (this.#textEnd === NOT_PLAIN) return false;
    this.#at = this.#textEnd + 1;
    return true;
  }

  /** Reads digits. A fraction or an exponent after them is left, and so fails as what should be a comma. */
  #count(): number {
    const bytes = this.#bytes;
    const start = this.#at;
    let at = start;
    let count = 0;
    for (; at < this.#end && isDigit(bytes[at]); at++) count = count * 10 + (bytes[at] - Ascii.Zero);
    this.#at = at;
    const digits = at - start;
    return digits === 1 || (digits > 1 && digits <= MAX_DIGITS && bytes[start] !== Ascii.Zero)
      ? count
      : NOT_A_COUNT;
  }

  #takeNull(): boolean {
    const at = this.#skipBlanks();
    const found = at + NULL.size <= this.#end && NULL.isAt(this.#view, at);
    if (found) this.#at = at + NULL.size;
    return found;
  }

  #take(byte: Ascii): boolean {
    const at = this.#bytes[this.#at] === byte ? this.#at : this.#skipBlanks();
    const found = at < this.#end && this.#bytes[at] === byte;
    if (found) this.#at = at + 1;
    return found;
  }

  #skipBlanks(): number {
    let at = this.#at;
    while (at < this.#end && isBlank(this.#bytes[at])) at++;
    return (this.#at = at);
  }
}

function isBlank(byte: number): boolean {
  return (
    byte <= Ascii.Space &&
    (byte === Ascii.Space || byte === Ascii.Lf || byte === Ascii.Cr || byte === Ascii.Tab)
  );
}
