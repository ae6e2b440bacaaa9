import type { Tier } from '../policy/policy.js';
import { ALGORITHMS_BY_ID } from '../rules/algorithms.js';
import { LEASE_VERSION } from '../rules/lease.js';
import { type Batch, Field, RuleFlag, Status } from '../store/batch.js';
import type { Writer } from '../streams/writer.js';

// These read a decision that the store has allowed or denied. `at` is the first word of its first rule.

export function ruleCountOf(words: Int32Array, at: number): number {
  return words[at + Field.Group];
}

/** How many operations a decision and its terms take. One that needed no store has one, and no rules. */
export function operationCountOf(words: Int32Array, at: number): number {
  return ruleCountOf(words, at) << (words[at + Field.Algorithm] & RuleFlag.HasTerms ? 1 : 0) || 1;
}

/** The tier, if it is a decision by a policy. */
export function tierOf(batch: Batch, at: number): Tier | undefined {
  return batch.words[at + Field.Algorithm] & RuleFlag.ComposedKey ? (batch.noteOf(at) as Tier) : undefined;
}

/** Writes each rule's remaining, reset, retry and perhaps delay, as little-endian numbers of 64 bits. */
export function writeResults(out: Writer, batch: Batch, at: number, withDelay: boolean): void {
  const end = at + ruleCountOf(batch.words, at) * Field.Stride;
  for (let rule = at; rule < end; rule += Field.Stride) {
    const to = out.claim(withDelay ? 32 : 24);
    copyResult(batch, rule, out.view, to);
    if (withDelay) batch.copyOut(rule + Field.Delay, out.view, to + 24);
  }
}

/** Copies one rule's remaining, reset and retry. */
export function copyResult(batch: Batch, rule: number, view: DataView, to: number): void {
  batch.copyOut(rule + Field.Remaining, view, to);
  batch.copyOut(rule + Field.Reset, view, to + 8);
  batch.copyOut(rule + Field.Retry, view, to + 16);
}

/** Where the two words of the id are, if the decision granted a lease, or else -1. */
export function leaseAt(words: Int32Array, at: number): number {
  if (!(words[at + Field.Algorithm] & RuleFlag.HasTerms) || words[at + Field.Status] !== Status.Ok) return -1;
  const end = at + operationCountOf(words, at) * Field.Stride;
  for (let terms = at + ruleCountOf(words, at) * Field.Stride; terms < end; terms += Field.Stride)
    if (words[terms + Field.Lease] !== 0) return terms + Field.Lease;
  return -1;
}

/** Writes the bytes of the lease that a decision granted, if any. */
export function writeLease(out: Writer, batch: Batch, at: number): void {
  const { words } = batch;
  const id = leaseAt(words, at);
  if (id < 0) return;
  out.byte(LEASE_VERSION).wordRange(words, id, id + 2);
  const toTerms = ruleCountOf(words, at) * Field.Stride;
  for (let rule = at; rule < at + toTerms; rule += Field.Stride) {
    if (words[rule + toTerms + Field.Lease] === 0) continue;
    const keyAt = words[rule + Field.KeyAt];
    out
      .byte(words[rule + Field.KeySize])
      .copy(batch.keyBytesOf(rule), keyAt, keyAt + words[rule + Field.KeySize]);
  }
}

/** A movable window on a decision, which allocates nothing. A rule's own numbers need a policy, or the copies of `keepRules`. */
export class DecisionView {
  ruleCount = 0;
  tier: Tier | undefined;
  #words: Int32Array = new Int32Array(0);
  #at = 0;
  /** The number of the operation that is the copy of the first rule. */
  #copies = 0;

  moveTo(words: Int32Array, at: number, tier: Tier | undefined): this {
    this.tier = tier;
    this.#words = words;
    this.#at = at;
    this.ruleCount = ruleCountOf(words, at);
    this.#copies = operationCountOf(words, at);
    return this;
  }

  /** The word after the decision and the copies of its rules. */
  get end(): number {
    return this.#at + (this.#copies + (this.tier ? 0 : this.ruleCount)) * Field.Stride;
  }

  get leastRemaining(): number {
    if (this.ruleCount === 0) return Infinity;
    let least = this.remaining(0);
    for (let rule = 1; rule < this.ruleCount; rule++) least = Math.min(least, this.remaining(rule));
    return least;
  }

  get longestResetMs(): number {
    return this.#longest(Field.Reset);
  }

  get longestRetryMs(): number {
    return this.#longest(Field.Retry);
  }

  /** It is -1 unless a rule has a `maxDelay`. */
  get longestDelayMs(): number {
    for (let terms = this.ruleCount || 1; terms < this.#copies; terms++)
      if (this.#number(terms, Field.MaxDelay) > 0) return this.#longest(Field.Delay);
    return -1;
  }

  remaining(rule: number): number {
    return this.#number(rule, Field.Remaining);
  }

  resetMs(rule: number): number {
    return this.#number(rule, Field.Reset);
  }

  retryMs(rule: number): number {
    return this.#number(rule, Field.Retry);
  }

  limit(rule: number): number {
    return this.tier?.rules[rule].definition.limit ?? this.#number(this.#copies + rule, Field.Limit);
  }

  windowMs(rule: number): number {
    return this.tier?.rules[rule].periodMs ?? this.#number(this.#copies + rule, Field.Window);
  }

  /** 0 stands for the limit. */
  burst(rule: number): number {
    return this.tier?.rules[rule].definition.burst ?? this.#number(this.#copies + rule, Field.Burst);
  }

  /** How long a caller should wait: until a denial ends, else for the next unit if none is left, else for the reset. */
  waitMs(rule: number): number {
    const retryMs = this.retryMs(rule);
    if (retryMs > 0 && retryMs !== Infinity) return retryMs;
    if (this.remaining(rule) > 0 || this.limit(rule) === 0) return this.resetMs(rule);
    const algorithm = this.#words[this.#at + rule * Field.Stride + Field.Algorithm] & RuleFlag.AlgorithmMask;
    return ALGORITHMS_BY_ID[algorithm].nextUnitMs(
      this.resetMs(rule),
      this.limit(rule),
      this.windowMs(rule),
      this.burst(rule),
    );
  }

  #longest(field: Field): number {
    let longest = 0;
    for (let rule = 0; rule < this.ruleCount; rule++) longest = Math.max(longest, this.#number(rule, field));
    return longest;
  }

  #number(operation: number, field: Field): number {
    return numberAt(this.#words, this.#at + operation * Field.Stride + field);
  }
}

/** A number with every bit set stands for "never". */
function numberAt(words: Int32Array, field: number): number {
  const low = words[field];
  const high = words[field + 1];
  if (high === 0 && low >= 0) return low;
  return (low & high) === -1 ? Infinity : (high >>> 0) * 2 ** 32 + (low >>> 0);
}
