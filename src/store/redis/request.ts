import type { Instant } from '../../base/clock.js';
import { Field } from '../batch.js';

/** Byte offsets in the first argument of a call of the library. Values follow as arguments of their own. */
export const enum Request {
  Op = 0,
  ValueSize = 1,
  /** The seconds are a double, which is negative to ask for Redis's own clock. */
  Seconds = 2,
  Nanos = 10,
  /** An operation's unit or algorithm in a byte, and then its words from `Field.Amount` on. `Limit` repeats them for each rule. */
  Operands = 14,
  /** A read whose values are larger does nothing, and answers with their size. */
  MaxBytes = 23,
  OperandsSize = 33,
}

/** Byte offsets in the answer. A read of values gives a list, in which they follow this. */
export const enum Answer {
  Status = 0,
  Unit = 1,
  /** The words from `Field.Amount` on. `Limit` repeats them for each rule. */
  Figures = 2,
}

export function encodeRequest(
  words: Int32Array,
  first: number,
  count: number,
  valueSize: number,
  time: Instant | undefined,
): Buffer {
  const request = Buffer.allocUnsafe(Request.Operands + count * Request.OperandsSize);
  request[Request.Op] = words[first + Field.Op];
  request[Request.ValueSize] = valueSize;
  request.writeDoubleLE(time?.seconds ?? -1, Request.Seconds);
  let to = request.writeUInt32LE(time?.nanos ?? 0, Request.Nanos);
  for (let at = first; to < request.length; at += Field.Stride) {
    request[to++] = words[at + Field.Unit];
    for (let field = Field.Amount; field < Field.Stride; field++)
      to = request.writeInt32LE(words[at + field], to);
  }
  return request;
}
