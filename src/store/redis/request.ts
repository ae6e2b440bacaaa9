import { Field, Op, RuleFlag } from '../batch.js';

/** Byte offsets in the request of one operation or group. */
export const enum Request {
  Op = 0,
  ValueSize = 1,
  /** An operation's unit or algorithm in a byte, and then its words from `Field.Amount` on. `Limit` repeats them for each rule. */
  Operands = 2,
  /** A read whose values are larger does nothing, and answers with their size. */
  MaxBytes = 11,
  OperandsSize = 33,
}

/** Byte offsets in the terms of one rule. Those of all rules follow the operands, if the decision is forced or has terms. */
export const enum Terms {
  Force = 0,
  Block = 1,
  MaxDelay = 9,
  Lease = 17,
  /** The ends of three periods of the rule's calendar, as doubles of Unix milliseconds, or zeros. */
  Boundaries = 25,
  Size = 49,
}

/**
 * Byte offsets in the first argument of a call of the script. Values are arguments of their own.
 *
 * Each request follows a few numbers of 16 bits. A lone rule has its size and its key's place among the call's keys,
 * and a size of 0 repeats the lone rule before it. Any other has its size, 0, its number of keys, and their places.
 */
export const enum Envelope {
  /** The seconds are a double, which is negative to ask for Redis's own clock. */
  Seconds = 0,
  Nanos = 8,
  /** How many of the call's first keys belong to decisions of one rule, which are read together. */
  DecisionKeys = 12,
  /** The call starts only if Redis's clock is between these two doubles of Unix milliseconds, where its boundaries hold. */
  ValidFrom = 14,
  ValidUntil = 22,
  Requests = 30,
}

/** Byte offsets in the answer. A read of values gives a list, in which they follow this. */
export const enum Answer {
  Status = 0,
  Unit = 1,
  /** The words from `Field.Amount` on. `Limit` repeats them for each rule. */
  Figures = 2,
}

export function encodeRequest(words: Int32Array, first: number, count: number, valueSize: number): Buffer {
  const flags = words[first + Field.Op] === Op.Limit ? words[first + Field.Algorithm] : 0;
  const operandsEnd = Request.Operands + count * Request.OperandsSize;
  const termsSize = flags & (RuleFlag.Force | RuleFlag.HasTerms) ? count * Terms.Size : 0;
  const request = Buffer.allocUnsafe(operandsEnd + termsSize);
  request[Request.Op] = words[first + Field.Op];
  request[Request.ValueSize] = valueSize;
  for (let at = first, to: number = Request.Operands; to < operandsEnd; at += Field.Stride) {
    request[to++] = words[at + Field.Unit];
    for (let field = Field.Amount; field < Field.Stride; field++)
      to = request.writeInt32LE(words[at + field], to);
  }
  if (termsSize === 0) return request;

  request.fill(0, operandsEnd);
  for (let rule = 0; rule < count; rule++) {
    const [at, terms] = [first + (count + rule) * Field.Stride, termsAt(rule, count)];
    request[terms + Terms.Force] = flags & RuleFlag.Force ? 1 : 0;
    if (!(flags & RuleFlag.HasTerms)) continue;
    for (let field = Field.Block, to = terms + Terms.Block; field < Field.Calendar; field++)
      to = request.writeInt32LE(words[at + field], to);
  }
  return request;
}

/** Where the terms of one of `count` rules are in their request. */
export function termsAt(rule: number, count: number): number {
  return Request.Operands + count * Request.OperandsSize + rule * Terms.Size;
}
