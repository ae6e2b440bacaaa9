import { ALGORITHMS, type AlgorithmId } from '../rules/algorithms.js';
import type { CheckedRule } from '../rules/rule.js';
import { type Batch, Field, Op } from '../store/batch.js';

/** The limit, the window in milliseconds, the burst and the cost, in 64 bits each. */
export const RULE_NUMBERS_SIZE = 32;

const WORD = 2 ** 32;

/**
 * Appends one of the `ruleCount` rules of a decision, and returns its first word. Its key is in `batch.bytes`.
 * The caller then gives it its numbers.
 */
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
export function copyNumbers({ words, bytes }: Batch, at: number, from: number): void {
  for (let word = at + Field.Limit, i = from; i < from + RULE_NUMBERS_SIZE; word++, i += 4)
    words[word] = bytes[i] | (bytes[i + 1] << 8) | (bytes[i + 2] << 16) | (bytes[i + 3] << 24);
}

/** Gives a rule numbers that are safe integers. */
export function setNumbers(
  { words }: Batch,
  at: number,
  rule: Pick<CheckedRule, 'limit' | 'windowMs' | 'burst' | 'cost'>,
): void {
  put(words, at + Field.Limit, rule.limit);
  put(words, at + Field.Window, rule.windowMs);
  put(words, at + Field.Burst, rule.burst);
  put(words, at + Field.Cost, rule.cost);
}

/**
 * Makes one decision of the rules from the word `first` to the end of the batch. A store writes results over a
 * rule's numbers, so a copy of each follows, for `DecisionView`.
 */
export function finishDecision(batch: Batch, first: number, tag: number, frameAt: number): void {
  const { words, end } = batch;
  words[first + Field.Tag] = tag;
  words[first + Field.FrameAt] = frameAt;
  for (let rule = first; rule < end; rule += Field.Stride) {
    words[rule + Field.Group] = (end - first) / Field.Stride;
    const copy = batch.add(Op.None, 0, 0, 0, 0);
    words[copy + Field.Algorithm] = words[rule + Field.Algorithm];
    for (let field: number = Field.Limit; field < Field.Cost; field++)
      words[copy + field] = words[rule + field];
  }
}

/** Appends and finishes a decision whose keys follow each other from `keyAt`. Returns where they end. */
export function addCheckedRules(batch: Batch, rules: readonly CheckedRule[], keyAt: number): number {
  const first = batch.end;
  for (const rule of rules) {
    const keySize = Buffer.byteLength(rule.key);
    setNumbers(
      batch,
      addRule(batch, keyAt, keySize, ALGORITHMS[rule.algorithm].id, rules.length, 0, 0),
      rule,
    );
    keyAt += keySize;
  }
  finishDecision(batch, first, 0, 0);
  return keyAt;
}

function put(words: Int32Array, field: number, value: number): void {
  words[field] = value | 0;
  words[field + 1] = Math.floor(value / WORD);
}
