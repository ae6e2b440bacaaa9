import type { ConnectionView } from '../core/protocol.js';
import { type Refusals, isStoreFailure, Refusal, STORE_REFUSALS } from '../core/refusals.js';
import { type Batch, Field, Op, Status } from '../store/batch.js';

/** What can be wrong with a well-framed request of a cache protocol. */
export const enum Fault {
  None,
  UnknownRequest,
  Lengths,
  KeyTooLong,
  KeyNotText,
  TooManyKeys,
}

/** The text of each `Fault`. Like every error's text, these are ASCII. */
const FAULTS = [
  '',
  'unknown request type',
  'the lengths in the payload disagree with its size',
  'the key is longer than 65535 bytes',
  'the key is not valid UTF-8',
  'a batch holds at most 10000 keys',
];

export const OVERSIZED_TEXT = 'the request is larger than --max-request-size';

export function oversized(maxRequestSize: number): Refusal {
  return new Refusal('request_size', 'Closed a connection whose request is over --max-request-size', {
    maxRequestSize,
  });
}

/** Keeps the place of a request that needs no store, perhaps because it is wrong. */
export function addPlace(batch: Batch, tag: number, frame: number, fault: Fault): void {
  const at = batch.add(Op.None, frame, 0, tag, frame);
  batch.words[at + Field.Status] = Status.Ok;
  batch.words[at + Field.Amount] = fault;
}

export function addToGroup(
  batch: Batch,
  op: Op,
  keyAt: number,
  keySize: number,
  tag: number,
  frame: number,
  count: number,
): number {
  const at = batch.add(op, keyAt, keySize, tag, frame);
  batch.words[at + Field.Group] = count;
  return at;
}

/** Why an operation failed, in words, or '' if it did not. Reading a counter is a miss and no failure. */
export function causeOf(
  words: Int32Array,
  at: number,
  refusals: Refusals,
  connection: ConnectionView,
): string {
  const op: Op = words[at + Field.Op];
  const status: Status = words[at + Field.Status];
  if (op === Op.None) return FAULTS[words[at + Field.Amount]];
  if (status === Status.Ok || status === Status.Missing) return '';
  if (status === Status.Conflict)
    return op === Op.Get || op === Op.Exists ? '' : 'the key holds a rate-limit counter';
  refusals.reportStatus(status, connection);
  if (isStoreFailure(status)) return STORE_REFUSALS[status].text;
  return op === Op.GetAll
    ? 'the values together are larger than --max-request-size'
    : 'the value is not a 64-bit integer in decimal or in 8 big-endian bytes, or the result would not be one of the same form';
}
