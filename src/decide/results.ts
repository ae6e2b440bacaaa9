import type { RuleResult } from '../rules/result.js';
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

export function resultsOf(words: Int32Array, at: number): RuleResult[] {
  return Array.from({ length: ruleCountOf(words, at) }, (_, index) => {
    const rule = at + index * Field.Stride;
    return {
      remaining: numberAt(words, rule + Field.Remaining),
      resetMs: numberAt(words, rule + Field.Reset),
      retryMs: numberAt(words, rule + Field.Retry),
    };
  });
}

/** A number with every bit set stands for "never". */
function numberAt(words: Int32Array, field: number): number {
  const low = words[field];
  const high = words[field + 1];
  return (low & high) === -1 ? Infinity : (high >>> 0) * 2 ** 32 + (low >>> 0);
}
