import { ALGORITHMS_BY_ID } from '../rules/algorithms.js';
import { Field } from '../store/batch.js';
import type { Writer } from '../streams/writer.js';

// These read a decision that the store has allowed or denied. `at` is the first word of its first rule.

export function ruleCountOf(words: Int32Array, at: number): number {
  return words[at + Field.Group];
}

/** Writes each rule's remaining, reset and retry as little-endian numbers of 64 bits. */
export function writeResults(out: Writer, words: Int32Array, at: number): void {
  const end = at + ruleCountOf(words, at) * Field.Stride;
  for (let rule = at; rule < end; rule += Field.Stride)
    out.wordRange(words, rule + Field.Remaining, rule + Field.Retry + 2);
}

/** A movable window on a decision that `finishDecision` made. It allocates nothing. Rules are named by index. */
export class DecisionView {
  ruleCount = 0;
  #words: Int32Array = new Int32Array(0);
  #at = 0;

  moveTo(words: Int32Array, at: number): this {
    this.#words = words;
    this.#at = at;
    this.ruleCount = ruleCountOf(words, at);
    return this;
  }

  /** The word after the decision and the copies of its rules. */
  get end(): number {
    return this.#at + 2 * this.ruleCount * Field.Stride;
  }

  get leastRemaining(): number {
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
    return this.#number(this.ruleCount + rule, Field.Limit);
  }

  windowMs(rule: number): number {
    return this.#number(this.ruleCount + rule, Field.Window);
  }

  /** How long a caller should wait: until a denial ends, else for the next unit if none is left, else for the reset. */
  waitMs(rule: number): number {
    const retryMs = this.retryMs(rule);
    if (retryMs > 0 && retryMs !== Infinity) return retryMs;
    if (this.remaining(rule) > 0) return this.resetMs(rule);
    const copy = this.ruleCount + rule;
    const { nextUnitMs } = ALGORITHMS_BY_ID[this.#words[this.#at + copy * Field.Stride + Field.Algorithm]];
    return nextUnitMs(
      this.resetMs(rule),
      this.limit(rule),
      this.windowMs(rule),
      this.#number(copy, Field.Burst),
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
