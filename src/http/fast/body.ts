import type { DecisionBuilder } from '../../decide/builder.js';
import { Caller } from '../../policy/caller.js';
import type { Policies } from '../../policy/policies.js';
import type { Policy, Tier } from '../../policy/policy.js';
import { type AlgorithmRow, ALGORITHMS, ALGORITHM_NAMES, nameIn } from '../../rules/algorithms.js';
import { MAX_KEY_BYTES, MAX_RULES, MAX_WINDOW_MS } from '../../rules/bounds.js';
import { type Calendar, CALENDAR_UNITS, calendarsIn } from '../../rules/calendar.js';
import { misfitIn, parseWindow, type Terms } from '../../rules/rule.js';
import type { Batch } from '../../store/batch.js';
import { wellFormedRules } from '../../store/rules.js';
import { AsciiText } from '../../streams/ascii-text.js';
import { Spellings } from '../../streams/spellings.js';
import { viewOf } from '../../streams/writer.js';
import { Ascii, isDigit } from './ascii.js';
import { NOT_PLAIN, plainStringEnd } from './json-text.js';

/** The members of an object, as bits. */
const enum Member {
  None = 0,
  Key = 1,
  Limit = 2,
  Window = 4,
  Algorithm = 8,
  Burst = 16,
  Cost = 32,
  Calendar = 64,
  TimeZone = 128,
  Block = 256,
  MaxDelay = 512,
  Rules = 1024,
  Force = 2048,
  Policy = 4096,
  Tier = 8192,
}

const MEMBERS = new Map([
  ['key', Member.Key],
  ['limit', Member.Limit],
  ['window', Member.Window],
  ['algorithm', Member.Algorithm],
  ['burst', Member.Burst],
  ['cost', Member.Cost],
  ['calendar', Member.Calendar],
  ['timeZone', Member.TimeZone],
  ['block', Member.Block],
  ['maxDelay', Member.MaxDelay],
  ['rules', Member.Rules],
  ['force', Member.Force],
  ['policy', Member.Policy],
  ['tier', Member.Tier],
]);

const REQUIRED = Member.Key | Member.Limit;
const BY_POLICY = Member.Policy | Member.Tier | Member.Key | Member.Cost;
const TERMS = Member.Calendar | Member.Block | Member.MaxDelay;
const TRUE = new AsciiText('true');
const FALSE = new AsciiText('false');
const NULL = new AsciiText('null');
const NO_BYTES = Buffer.alloc(0);
/** Every number of this many digits is a safe integer. */
const MAX_DIGITS = 15;
const NOT_A_COUNT = -1;

/** Recognises the JSON of a sound decision request in place. It explains nothing: all else takes the slow way. */
export class OrdinaryBody {
  /** Whether the last body that was recognised came as `{ rules }`. */
  joint = false;
  force = false;
  /** These are set if it named them. */
  policy: Policy | undefined;
  tier: Tier | undefined;
  /** These describe its last rule. */
  keyAt = 0;
  keySize = 0;
  algorithm: AlgorithmRow = ALGORITHMS['fixed-window'];
  readonly numbers = { limit: 0, windowMs: 0, burst: 0, cost: 0 };
  hasTerms = false;
  readonly terms: { -readonly [Name in keyof Terms]: Terms[Name] } = {
    blockMs: 0,
    maxDelayMs: 0,
    calendar: undefined,
  };

  readonly #members = new Spellings((name) => MEMBERS.get(name) ?? Member.None);
  readonly #windows = new Spellings((text) => parseWindow(text) ?? 0);
  /** A release takes the slow way, and so does the rule that grants the lease. */
  readonly #algorithms = new Spellings((text) => {
    const name = nameIn(ALGORITHM_NAMES, text);
    return name === undefined || ALGORITHMS[name].leases ? undefined : ALGORITHMS[name];
  });
  readonly #units = new Spellings((text) =>
    CALENDAR_UNITS.findIndex((unit) => unit === nameIn(CALENDAR_UNITS, text)),
  );
  readonly #zones = new Spellings(calendarsIn);
  readonly #builder: DecisionBuilder;
  readonly #policies: Policies;
  readonly #caller = new Caller();
  #tierAt = 0;
  #tierEnd = 0;
  #unit = 0;
  #zone: readonly Calendar[] | undefined;

  #bytes: Buffer = NO_BYTES;
  #view: DataView = viewOf(NO_BYTES);
  #at = 0;
  #end = 0;
  /** The bounds of the text of the last string. */
  #textAt = 0;
  #textEnd = 0;

  constructor(builder: DecisionBuilder, policies: Policies) {
    this.#policies = policies;
    this.#builder = builder;
  }

  /**
   * Begins a decision with the rules between two places in `batch.bytes`, which `view` also shows, or returns false
   * and adds nothing.
   */
  read(batch: Batch, view: DataView, start: number, end: number): boolean {
    const first = batch.end;
    this.#builder.begin(batch);
    this.#bytes = batch.bytes;
    this.#view = view;
    this.#at = start;
    this.#end = end;
    this.force = false;
    this.policy = this.tier = undefined;
    const given = this.#object(batch, true) & ~Member.Force;
    this.joint = given === Member.Rules;
    let sound: boolean;
    if (given & Member.Policy) sound = this.#beginPolicy(batch, given);
    else sound = this.joint ? wellFormedRules(batch, first, batch.end) : this.#addRule(batch, given);
    const ordinary = sound && this.#skipBlanks() === end;
    if (!ordinary) this.#builder.abandon(batch);
    return ordinary;
  }

  /** Gives the members that are not null, or `Member.None` if the object is not ordinary. */
  #object(batch: Batch, outermost: boolean): number {
    if (!this.#take(Ascii.OpenBrace)) return Member.None;
    this.algorithm = ALGORITHMS['fixed-window'];
    this.numbers.windowMs = this.numbers.burst = this.terms.blockMs = this.terms.maxDelayMs = 0;
    this.terms.calendar = this.#zone = undefined;
    this.numbers.cost = 1;
    let seen: number = outermost ? Member.None : Member.Rules | Member.Force | Member.Policy | Member.Tier;
    let given: number = Member.None;
    do {
      const member = this.#string() ? this.#members.of(this.#view, this.#textAt, this.#textEnd) : Member.None;
      if (member === Member.None || seen & member || !this.#take(Ascii.Colon)) return Member.None;
      seen |= member;
      if (this.#takeWord(NULL)) continue;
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
        return (numbers.limit = this.#count()) !== NOT_A_COUNT;
      case Member.Window:
        return (numbers.windowMs = this.#duration()) > 0;
      case Member.Block:
        return (this.terms.blockMs = this.#duration()) > 0 && this.terms.blockMs <= MAX_WINDOW_MS;
      case Member.MaxDelay:
        return (this.terms.maxDelayMs = this.#duration()) > 0 && this.terms.maxDelayMs <= MAX_WINDOW_MS;
      case Member.Calendar:
        return this.#string() && (this.#unit = this.#units.of(this.#view, this.#textAt, this.#textEnd)) >= 0;
      case Member.TimeZone:
        return (
          this.#string() &&
          (this.#zone = this.#zones.of(this.#view, this.#textAt, this.#textEnd)) !== undefined
        );
      case Member.Policy:
        return (
          this.#string() &&
          (this.policy = this.#policies.index.find(this.#bytes, this.#textAt, this.#textEnd)) !== undefined
        );
      case Member.Tier:
        return this.#string() && (this.#tierAt = this.#textAt) < (this.#tierEnd = this.#textEnd);
      case Member.Force:
        return (this.force = this.#takeWord(TRUE)) || this.#takeWord(FALSE);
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
    do
      if (this.#builder.ruleCount === MAX_RULES || !this.#addRule(batch, this.#object(batch, false)))
        return false;
    while (this.#take(Ascii.Comma));
    return this.#take(Ascii.CloseBracket);
  }

  #beginPolicy(batch: Batch, given: number): boolean {
    const policy = this.policy as Policy;
    if (given & ~BY_POLICY || !(given & Member.Key) || policy.grantsLeases) return false;
    if (
      given & Member.Tier &&
      (this.tier = policy.tiers.find(this.#bytes, this.#tierAt, this.#tierEnd)) === undefined
    )
      return false;
    const caller = this.#caller.moveTo(this.#bytes, this.keyAt, this.keyAt + this.keySize, false);
    this.#builder.beginPolicy(batch, this.tier ?? policy.tierOf(caller), caller, this.numbers.cost);
    return true;
  }

  #addRule(batch: Batch, given: number): boolean {
    const { algorithm, numbers, terms } = this;
    if ((given & (REQUIRED | Member.Rules | Member.Tier)) !== REQUIRED) return false;
    if (given & Member.Calendar) terms.calendar = (this.#zone ?? calendarsIn('UTC'))?.[this.#unit];
    else if (given & Member.TimeZone || numbers.windowMs === 0) return false;
    this.hasTerms = (given & TERMS) !== 0;
    if (misfitIn(algorithm, numbers, terms, false) !== undefined) return false;
    this.#builder.addRule(batch, this.keyAt, this.keySize, algorithm.id, numbers);
    if (this.hasTerms) this.#builder.setTerms(batch, terms.blockMs, terms.maxDelayMs, terms.calendar);
    return true;
  }

  /** Gives milliseconds, or 0 or less for anything else. */
  #duration(): number {
    if (this.#bytes[this.#at] !== Ascii.Quote) return this.#count();
    return this.#string() ? this.#windows.of(this.#view, this.#textAt, this.#textEnd) : 0;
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

  #takeWord(word: AsciiText): boolean {
    const at = this.#skipBlanks();
    const found = at + word.size <= this.#end && word.isAt(this.#view, at);
    if (found) this.#at = at + word.size;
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
