import { type Batch, Field, MAX_RULES, Op, Status } from '../../store/batch.js';
import type { Writer } from '../../streams/writer.js';
import { slotOf, Type } from './commands.js';
import { lowWord } from './framing.js';

/** The type and the count of rules. */
const HEADER_SIZE = 2;
/** A rule up to its key: the algorithm, four 64-bit numbers and the key's size. */
const RULE_SIZE = 34;

export const LIMIT_SLOT = slotOf(Type.Limit);

/** The size of a LIMIT frame whose header is there, or the least that it takes if its bytes end at `end`. */
export function limitSize(bytes: Buffer, frame: number, end: number): number {
  let at = frame + HEADER_SIZE;
  for (let rules = bytes[frame + 1]; rules > 0; rules--) {
    at += RULE_SIZE;
    if (at <= end) at += bytes[at - 1];
  }
  return at - frame;
}

export function decodeLimit(batch: Batch, frame: number): void {
  const { bytes, words } = batch;
  const count = bytes[frame + 1];
  if (count === 0 || count > MAX_RULES) {
    batch.add(Op.None, frame, 0, LIMIT_SLOT, frame);
    return;
  }
  for (let i = 0, rule = frame + HEADER_SIZE; i < count; i++) {
    const keySize = bytes[rule + RULE_SIZE - 1];
    const at = batch.add(Op.Limit, rule + RULE_SIZE, keySize, LIMIT_SLOT, frame);
    words[at + Field.Group] = count;
    words[at + Field.Algorithm] = bytes[rule];
    for (let word = 0; word < 8; word++)
      words[at + Field.Limit + word] = lowWord(bytes, rule + 1 + 4 * word, 4);
    rule += RULE_SIZE + keySize;
  }
}

/** Writes what follows the status, for a group that was decided. */
export function writeDecision(out: Writer, words: Int32Array, from: number): void {
  out.byte(words[from + Field.Status] === Status.Ok ? 1 : 0);
  for (let at = from; at < from + words[from + Field.Group] * Field.Stride; at += Field.Stride) {
    out.wordRange(words, at + Field.Remaining, at + Field.Retry + 2);
  }
}
