import { type Batch, Field, MAX_GROUP_SIZE, Op } from '../../store/batch.js';
import { lengthAt, uint16At } from '../big-endian.js';
import { addPlace, addToGroup, Fault } from '../faults.js';

export const HEADER_SIZE = 5;

interface Command {
  readonly code: number;
  readonly name: string;
  readonly op: Op;
  /** Whether a count of keys comes first. */
  readonly many?: true;
  readonly step?: 1 | -1;
}

/** An operation's tag is its command's place here. */
export const COMMANDS: readonly Command[] = [
  { code: -1, name: '', op: Op.None },
  { code: 0x01, name: 'set', op: Op.SetAll },
  { code: 0x02, name: 'get', op: Op.Get },
  { code: 0x03, name: 'del', op: Op.DeleteAll },
  { code: 0x04, name: 'exists', op: Op.Exists },
  { code: 0x05, name: 'incr', op: Op.Count, step: 1 },
  { code: 0x06, name: 'decr', op: Op.Count, step: -1 },
  { code: 0x10, name: 'mset', op: Op.SetAll, many: true },
  { code: 0x11, name: 'mget', op: Op.GetAll, many: true },
  { code: 0x12, name: 'mdel', op: Op.DeleteAll, many: true },
];

const TAGS = Uint8Array.from({ length: 256 }, (_, code) =>
  Math.max(
    COMMANDS.findIndex((each) => each.code === code),
    0,
  ),
);

/** Adds the operations of one whole frame, or else one that holds its place. */
export function decodeRequest(batch: Batch, frame: number, end: number, maxReplyBytes: number): void {
  const tag = TAGS[batch.bytes[frame]];
  const first = batch.end;
  const fault = tag === 0 ? Fault.UnknownRequest : addOperations(batch, tag, frame, end);
  if (fault !== Fault.None) batch.end = first;
  if (batch.end === first) addPlace(batch, tag, frame, fault);
  else batch.words[first + Field.MaxBytes] = maxReplyBytes;
}

function addOperations(batch: Batch, tag: number, frame: number, end: number): Fault {
  const { bytes, words } = batch;
  const { op, many, step = 0 } = COMMANDS[tag];
  let next = frame + HEADER_SIZE;
  let count = 1;
  if (many) {
    if (end - next < 2) return Fault.Lengths;
    count = uint16At(bytes, next);
    if (count > MAX_GROUP_SIZE) return Fault.TooManyKeys;
    next += 2;
  }
  for (let i = 0; i < count; i++) {
    if (end - next < 2) return Fault.Lengths;
    const keySize = uint16At(bytes, next);
    const at = addToGroup(batch, op, next + 2, keySize, tag, frame, count);
    next += 2 + keySize;
    if (op === Op.SetAll) {
      if (end - next < 4) return Fault.Lengths;
      const size = lengthAt(bytes, next, 4);
      if (size > end - next - 4) return Fault.Lengths;
      words[at + Field.ValueAt] = next + 4;
      words[at + Field.ValueSize] = size;
      next += 4 + size;
    } else {
      words[at + Field.Amount] = step;
      words[at + Field.Amount + 1] = step >> 31;
    }
  }
  return next === end ? Fault.None : Fault.Lengths;
}
