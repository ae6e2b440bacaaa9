import { addOutcome, addRule, copyNumbers, RULE_NUMBERS_SIZE } from '../../decide/builder.js';
import { AlgorithmId } from '../../rules/algorithms.js';
import { MAX_RULES } from '../../rules/bounds.js';
import { Outcome } from '../../rules/outcome.js';
import type { Batch } from '../../store/batch.js';
import { wellFormedRules } from '../../store/rules.js';
import { slotOf, Type, UPGRADE } from './commands.js';

/** The type and the count of rules. */
const HEADER_SIZE = 2;
/** A rule up to its key: the algorithm, four 64-bit numbers and the key's size. */
export const RULE_SIZE = 1 + RULE_NUMBERS_SIZE + 1;

export const LIMIT_SLOT = slotOf(Type.Limit);

/** The size of a LIMIT frame whose header is there, or the fewest bytes that it can take if its bytes end at `end`. */
export function limitSize(bytes: Buffer, frame: number, end: number): number {
  let at = frame + HEADER_SIZE;
  for (let rules = bytes[frame + 1]; rules > 0; rules--) {
    at += RULE_SIZE;
    if (at <= end) at += bytes[at - 1];
  }
  return at - frame;
}

export function isUpgrade(bytes: Buffer, frame: number): boolean {
  return (
    bytes[frame + HEADER_SIZE] === UPGRADE[HEADER_SIZE] &&
    UPGRADE.every((byte, i) => bytes[frame + i] === byte)
  );
}

export function decodeLimit(batch: Batch, frame: number): void {
  const { bytes } = batch;
  const count = bytes[frame + 1];
  const first = batch.end;
  let known = count > 0 && count <= MAX_RULES;
  for (let i = 0, rule = frame + HEADER_SIZE; known && i < count; i++) {
    const keySize = bytes[rule + RULE_SIZE - 1];
    // The later algorithms need DECIDE.
    known = bytes[rule] <= AlgorithmId.TokenBucket;
    copyNumbers(
      batch,
      addRule(batch, rule + RULE_SIZE, keySize, bytes[rule], count, LIMIT_SLOT, frame),
      rule + 1,
    );
    rule += RULE_SIZE + keySize;
  }
  if (known && (count === 1 || wellFormedRules(batch, first, batch.end))) return;
  batch.end = first;
  addOutcome(batch, Outcome.Invalid, LIMIT_SLOT, frame);
}

/**
 * Decodes the LIMITs of one rule that follow each other from `from`, and returns where they end. These are most
 * requests, and a small loop of their own is compiled as one piece. Such a frame is smaller than any `maxRequestSize`.
 */
export function decodeLoneLimits(batch: Batch, from: number, end: number): number {
  const { bytes } = batch;
  let frame = from;
  for (let keyAt; (keyAt = frame + HEADER_SIZE + RULE_SIZE) <= end && !batch.full;) {
    const algorithm = bytes[frame + HEADER_SIZE];
    const keySize = bytes[keyAt - 1];
    if (bytes[frame] !== Type.Limit || bytes[frame + 1] !== 1) break;
    if (algorithm > AlgorithmId.TokenBucket || keyAt + keySize > end) break;
    copyNumbers(
      batch,
      addRule(batch, keyAt, keySize, algorithm, 1, LIMIT_SLOT, frame),
      frame + HEADER_SIZE + 1,
    );
    frame = keyAt + keySize;
  }
  return frame;
}
