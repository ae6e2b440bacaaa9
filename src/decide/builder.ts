import { randomFillSync } from 'node:crypto';
import type { Clock } from '../base/clock.js';
import type { Caller } from '../policy/caller.js';
import type { Tier, TierRule } from '../policy/policy.js';
import { copyText, writeCaller } from '../policy/record-names.js';
import { type AlgorithmId, ALGORITHMS, ALGORITHMS_BY_ID } from '../rules/algorithms.js';
import { MAX_RULES } from '../rules/bounds.js';
import type { Calendar } from '../rules/calendar.js';
import { countLeaseKeys, Lease } from '../rules/lease.js';
import { Outcome } from '../rules/outcome.js';
import type { CheckedDecision, RuleNumbers } from '../rules/rule.js';
import { type Batch, composedKeyAt, Field, Op, RuleFlag } from '../store/batch.js';
import { algorithmOf, isZero } from '../store/rules.js';

/** The limit, the window in milliseconds, the burst and the cost, in 64 bits each. */
export const RULE_NUMBERS_SIZE = 32;

/** What a policy's rules cost: one number, or one for each place among its rules. */
export type PolicyCost = number | Float64Array;

/** The words of one rule's terms, from `Field.Block` on. */
const TERMS_WORDS = Field.Stride - Field.Block;
const WORD = 2 ** 32;

/** Appends one of the `ruleCount` rules of a decision that has no terms, and returns its first word. */
export function addRule(
  batch: Batch,
  keyAt: number,
  keySize: number,
  algorithm: AlgorithmId,
  ruleCount: number,
  tag: number,
  frameAt: number,
): number {
  const at = batch.add(Op.Limit, keyAt, keySize, tag, frameAt);
  batch.words[at + Field.Group] = ruleCount;
  batch.words[at + Field.Algorithm] = algorithm;
  return at;
}

/** Gives a rule the little-endian numbers that start at `from` in `batch.bytes`. */
export function copyNumbers(batch: Batch, at: number, from: number): void {
  const { view } = batch;
  batch.copyIn(view, from, at + Field.Limit);
  batch.copyIn(view, from + 8, at + Field.Window);
  batch.copyIn(view, from + 16, at + Field.Burst);
  batch.copyIn(view, from + 24, at + Field.Cost);
}

/** Keeps the place of a request whose outcome needs no store. */
export function addOutcome(batch: Batch, outcome: Outcome, tag: number, frameAt: number): void {
  const at = addRule(batch, 0, 0, 0, 0, tag, frameAt);
  batch.words[at + Field.Op] = Op.None;
  batch.words[at + Field.Amount] = outcome;
}

/** Appends a `Release` or a `Renew` of the lease between two places in `view`. Bytes that are no lease hold nothing. */
export function addLease(
  batch: Batch,
  op: Op,
  view: DataView,
  start: number,
  end: number,
  tag: number,
  frameAt: number,
): void {
  const { words } = batch;
  const count = countLeaseKeys(view, start, end);
  if (count === 0) addOutcome(batch, Outcome.Denied, tag, frameAt);
  for (let i = 0, key = start + Lease.Keys; i < count; i++, key += 1 + view.getUint8(key)) {
    const keyAt = composedKeyAt(batch.end);
    const keyEnd = copyText(view, key + 1, key + 1 + view.getUint8(key), batch.composedView, keyAt);
    const at = batch.add(op, keyAt, keyEnd - keyAt, tag, frameAt);
    words[at + Field.Algorithm] = RuleFlag.ComposedKey;
    words[at + Field.Group] = count;
    batch.copyIn(view, start + Lease.Id, at + Field.LeaseId);
  }
}

/**
 * Writes any decision into a batch, and allocates nothing: `begin`, then each rule with its terms, then `finish`.
 * A decision is its rules, then their terms if it has any, and then perhaps the copies that `keepRules` makes.
 */
export class DecisionBuilder {
  readonly #clock: Clock;
  #first = 0;
  #count = 0;
  #hasTerms = false;
  #tier: Tier | undefined;
  /** The terms follow the last rule, so they wait here. These and the periods are zeros until a rule has terms. */
  readonly #terms = new Int32Array(MAX_RULES * TERMS_WORDS);
  /** The length of each calendar rule's period, and 0 for other rules. */
  readonly #periodsMs = new Float64Array(MAX_RULES);
  readonly #random = new Int32Array(2048);
  #randomLeft = 0;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  get ruleCount(): number {
    return this.#count;
  }

  begin(batch: Batch): void {
    if (this.#hasTerms) this.#clearTerms();
    this.#first = batch.end;
    this.#count = 0;
    this.#tier = undefined;
  }

  /** Takes the place of `begin` and of the rules, for a decision by a policy. */
  beginPolicy(batch: Batch, tier: Tier, caller: Caller, cost: PolicyCost): void {
    this.begin(batch);
    this.#tier = tier;
    const { words, composedView: view } = batch;
    const { rules } = tier;
    // The caller's part of a key may be a hash, so it is made once and then copied.
    let callerAt = 0;
    let callerEnd = 0;
    for (let i = 0; i < rules.length; i++) {
      const rule = rules[i];
      const keyAt = composedKeyAt(batch.end);
      let keyEnd = rule.prefix.writeTo(view, keyAt);
      if (!rule.shared) {
        if (callerEnd === 0) keyEnd = callerEnd = writeCaller(view, (callerAt = keyEnd), caller);
        else keyEnd = copyText(view, callerAt, callerEnd, view, keyEnd);
      }
      const at = batch.add(Op.Limit, keyAt, keyEnd - keyAt, 0, 0);
      words[at + Field.Algorithm] = rule.algorithm | RuleFlag.ComposedKey;
      batch.setNumbers(at, rule.bits);
      // A look or a refund takes no hold.
      put(
        words,
        at + Field.Cost,
        typeof cost !== 'number' ? cost[rule.named.place] : rule.leases ? +(cost > 0) : cost,
      );
      this.#count++;
      if (rule.hasTerms) this.#setTermsOf(batch, rule);
    }
  }

  /** Appends a whole decision by a policy at a cost of 1. A tier of one plain rule needs none of the steps. */
  addPolicy(batch: Batch, tier: Tier, caller: Caller, tag: number, frameAt: number): void {
    const rule = tier.plainRule;
    if (rule === undefined) {
      this.beginPolicy(batch, tier, caller, 1);
      return this.finish(batch, false, tag, frameAt);
    }
    const { words, composedView: view } = batch;
    const keyAt = composedKeyAt(batch.end);
    const at = batch.add(
      Op.Limit,
      keyAt,
      writeCaller(view, rule.prefix.writeTo(view, keyAt), caller) - keyAt,
      tag,
      frameAt,
    );
    words[at + Field.Algorithm] = rule.algorithm | RuleFlag.ComposedKey;
    words[at + Field.Group] = words[at + Field.Cost] = 1;
    words[at + Field.Cost + 1] = 0;
    batch.setNumbers(at, rule.bits);
    batch.setNote(at, tier);
  }

  /** Takes back all since `begin`. */
  abandon(batch: Batch): void {
    batch.end = this.#first;
  }

  /** Returns the rule's first word. Its key is in `batch.bytes`. Without `numbers`, the caller copies them in. */
  addRule(
    batch: Batch,
    keyAt: number,
    keySize: number,
    algorithm: AlgorithmId,
    numbers?: RuleNumbers,
  ): number {
    const { words } = batch;
    const at = addRule(batch, keyAt, keySize, algorithm, 0, 0, 0);
    this.#count++;
    if (ALGORITHMS_BY_ID[algorithm]?.leases) this.#hasTerms = true;
    if (numbers === undefined) return at;
    put(words, at + Field.Limit, numbers.limit);
    put(words, at + Field.Window, numbers.windowMs);
    put(words, at + Field.Burst, numbers.burst);
    put(words, at + Field.Cost, numbers.cost);
    return at;
  }

  /** Gives the last rule its terms. A calendar replaces its window. */
  setTerms({ words, end }: Batch, blockMs: number, maxDelayMs: number, calendar: Calendar | undefined): void {
    const terms = (this.#count - 1) * TERMS_WORDS - Field.Block;
    this.#hasTerms = true;
    put(this.#terms, terms + Field.Block, blockMs);
    put(this.#terms, terms + Field.MaxDelay, maxDelayMs);
    if (calendar === undefined) return;
    const { unixMs } = this.#clock;
    const { startMs, endMs } = calendar.periodAt(unixMs);
    this.#terms[terms + Field.Calendar] = calendar.id;
    this.#periodsMs[this.#count - 1] = endMs - startMs;
    put(words, end - Field.Stride + Field.Window, Math.ceil(endMs - unixMs));
  }

  finish(batch: Batch, force: boolean, tag: number, frameAt: number): void {
    const { words } = batch;
    const first = this.#first;
    const count = this.#count;
    const tier = this.#tier;
    if (tier !== undefined) batch.setNote(first, tier);
    if (count === 0) {
      addOutcome(batch, Outcome.Allowed, tag, frameAt);
      words[first + Field.Algorithm] = RuleFlag.ComposedKey;
    }
    words[first + Field.Tag] = tag;
    words[first + Field.FrameAt] = frameAt;
    if (force) words[first + Field.Algorithm] |= RuleFlag.Force;
    for (let i = 0; i < count; i++) words[first + i * Field.Stride + Field.Group] = count;
    if (this.#hasTerms) this.#addTerms(batch);
  }

  /** After `finish`, appends a copy of each rule for `DecisionView`, since a store writes results over its numbers. */
  keepRules(batch: Batch): void {
    // A policy's tier has the numbers.
    if (this.#tier !== undefined) return;
    const { words } = batch;
    for (let i = 0, rule = this.#first; i < this.#count; i++, rule += Field.Stride) {
      const copy = batch.add(Op.None, 0, 0, 0, 0);
      words[copy + Field.Algorithm] = words[rule + Field.Algorithm] & RuleFlag.AlgorithmMask;
      for (let field: number = Field.Limit; field < Field.Cost; field++)
        words[copy + field] = words[rule + field];
      if (this.#periodsMs[i] > 0) put(words, copy + Field.Window, this.#periodsMs[i]);
    }
  }

  /** Appends a whole decision and the copies of its rules. Its keys follow each other from `keyAt`. */
  addChecked(batch: Batch, { rules, force }: CheckedDecision, keyAt: number): void {
    this.begin(batch);
    for (const rule of rules) {
      const keySize = Buffer.byteLength(rule.key);
      this.addRule(batch, keyAt, keySize, ALGORITHMS[rule.algorithm].id, rule);
      if (rule.terms) this.setTerms(batch, rule.terms.blockMs, rule.terms.maxDelayMs, rule.terms.calendar);
      keyAt += keySize;
    }
    this.finish(batch, force, 0, 0);
    this.keepRules(batch);
  }

  #setTermsOf(batch: Batch, rule: TierRule): void {
    this.setTerms(batch, rule.definition.blockMs, rule.definition.maxDelayMs, rule.calendar);
    if (rule.calendar !== undefined) rule.periodMs = this.#periodsMs[this.#count - 1];
  }

  #addTerms(batch: Batch): void {
    const { words } = batch;
    words[this.#first + Field.Algorithm] |= RuleFlag.HasTerms;
    if ((this.#randomLeft -= 2) < 0) this.#randomLeft = randomFillSync(this.#random).length - 2;
    for (let i = 0, rule = this.#first; i < this.#count; i++, rule += Field.Stride) {
      const terms = batch.add(Op.None, 0, 0, 0, 0);
      for (let word = 0; word < TERMS_WORDS; word++)
        words[terms + Field.Block + word] = this.#terms[i * TERMS_WORDS + word];
      // A look holds nothing.
      if (!ALGORITHMS_BY_ID[algorithmOf(words, rule)]?.leases || isZero(words, rule + Field.Cost)) continue;
      // A lease is never 0.
      words[terms + Field.Lease] = this.#random[this.#randomLeft] | 1;
      words[terms + Field.Lease + 1] = this.#random[this.#randomLeft + 1];
    }
  }

  #clearTerms(): void {
    for (let word = 0; word < this.#count * TERMS_WORDS; word++) this.#terms[word] = 0;
    for (let i = 0; i < this.#count; i++) this.#periodsMs[i] = 0;
    this.#hasTerms = false;
  }
}

function put(words: Int32Array, field: number, value: number): void {
  words[field] = value | 0;
  words[field + 1] = (value | 0) === value ? value >> 31 : Math.floor(value / WORD);
}
