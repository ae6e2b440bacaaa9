import { AlgorithmId } from '../rules/algorithms.js';
import { MAX_CONCURRENCY, MAX_KEY_BYTES, MAX_RULES, MAX_WINDOW_MS } from '../rules/bounds.js';
import { type Batch, Field, RuleFlag } from './batch.js';
import { getInt64, getUint64 } from './uint64.js';

const KNOWN_BITS = RuleFlag.AlgorithmMask | RuleFlag.Force | RuleFlag.HasTerms | RuleFlag.ComposedKey;

/** Stands for the word at which a rule's terms start, in a decision that has none. */
export const NO_TERMS = -1;

/**
 * Whether the `Limit` operations between two words can be decided at all. If the first has `HasTerms`, their
 * terms start at `to`.
 */
export function wellFormedRules(batch: Batch, from: number, to: number): boolean {
  if (!wellFormedKeys(batch, from, to)) return false;
  const { words } = batch;
  const flags = words[from + Field.Algorithm];
  for (let at = from; at < to; at += Field.Stride) {
    const terms = flags & RuleFlag.HasTerms ? to + at - from : NO_TERMS;
    if (words[at + Field.Algorithm] & ~KNOWN_BITS || isZero(words, at + Field.Window)) return false;
    if (terms !== NO_TERMS && !wellFormedTerms(words, at, terms)) return false;
    if (!suitsAlgorithm(words, at, terms, (flags & RuleFlag.Force) !== 0)) return false;
  }
  return true;
}

/** Whether the operations between two words name few enough keys, all distinct. `Release` and `Renew` need no more. */
export function wellFormedKeys(batch: Batch, from: number, to: number): boolean {
  const { words } = batch;
  const bytes = batch.keyBytesOf(from);
  if (to - from > MAX_RULES * Field.Stride) return false;
  for (let at = from; at < to; at += Field.Stride) {
    const keyAt = words[at + Field.KeyAt];
    const keySize = words[at + Field.KeySize];
    if (keySize > MAX_KEY_BYTES) return false;
    for (let earlier = from; earlier < at; earlier += Field.Stride) {
      const otherAt = words[earlier + Field.KeyAt];
      if (words[earlier + Field.KeySize] !== keySize) continue;
      if (bytes.compare(bytes, otherAt, otherAt + keySize, keyAt, keyAt + keySize) === 0) return false;
    }
  }
  return true;
}

export function algorithmOf(words: Int32Array, at: number): AlgorithmId {
  return words[at + Field.Algorithm] & RuleFlag.AlgorithmMask;
}

export function isZero(words: Int32Array, field: number): boolean {
  return (words[field] | words[field + 1]) === 0;
}

function wellFormedTerms(words: Int32Array, at: number, terms: number): boolean {
  const maxDelay = algorithmOf(words, at) === AlgorithmId.TokenBucket ? MAX_WINDOW_MS : 0;
  return (
    getUint64(words, terms + Field.Block) <= MAX_WINDOW_MS &&
    getUint64(words, terms + Field.MaxDelay) <= maxDelay
  );
}

function suitsAlgorithm(words: Int32Array, at: number, terms: number, forced: boolean): boolean {
  switch (algorithmOf(words, at)) {
    case AlgorithmId.FixedWindow:
    case AlgorithmId.TokenBucket:
      return true;
    case AlgorithmId.SlidingWindow:
      return (
        getUint64(words, at + Field.Limit) <= Number.MAX_SAFE_INTEGER &&
        Math.abs(getInt64(words, at + Field.Cost)) <= Number.MAX_SAFE_INTEGER
      );
    case AlgorithmId.Concurrency: {
      const cost = getInt64(words, at + Field.Cost);
      if (forced || getUint64(words, at + Field.Limit) > MAX_CONCURRENCY) return false;
      if (cost < 0 || cost > Number.MAX_SAFE_INTEGER) return false;
      return cost === 0 || (terms !== NO_TERMS && !isZero(words, terms + Field.Lease));
    }
    default:
      return false;
  }
}
