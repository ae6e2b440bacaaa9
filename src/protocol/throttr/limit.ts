import { writeResults } from '../../decide/results.js';
import { addRule, copyNumbers, RULE_NUMBERS_SIZE } from '../../decide/rules.js';
import { MAX_RULES } from '../../rules/bounds.js';
import { type Batch, Op } from '../../store/batch.js';
import type { Writer } from '../../streams/writer.js';
import { Reply, slotOf, Type } from './commands.js';

/** The type and the count of rules. */
const HEADER_SIZE = 2;
/** A rule up to its key: the algorithm, four 64-bit numbers and the key's size. */
const RULE_SIZE = 1 + RULE_NUMBERS_SIZE + 1;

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

export function decodeLimit(batch: Batch, frame: number): void {
  const { bytes } = batch;
  const count = bytes[frame + 1];
  if (count === 0 || count > MAX_RULES) {
    batch.add(Op.None, frame, 0, LIMIT_SLOT, frame);
    return;
  }
  for (let i = 0, rule = frame + HEADER_SIZE; i < count; i++) {
    const keySize = bytes[rule + RULE_SIZE - 1];
    const at = addRule(batch, rule + RULE_SIZE, keySize, bytes[rule], count, LIMIT_SLOT, frame);
    copyNumbers(batch, at, rule + 1);
    rule += RULE_SIZE + keySize;
  }
}

export function writeDecision(out: Writer, allowed: boolean, words: Int32Array, at: number): void {
  writeResults(out.byte(Reply.Success).byte(allowed ? 1 : 0), words, at);
}
