import { isUtf8 } from 'node:buffer';
import { type Batch, Field, MAX_BUFFER_KEY_BYTES, Op, Unit } from '../../store/batch.js';
import { int32At, lengthAt } from '../big-endian.js';
import { addPlace, addToGroup, Fault } from '../faults.js';

export const HEADER_SIZE = 9;
/** A Set's payload up to its key: the key's length and the expiration. */
const SET_HEAD_SIZE = 12;

/** The first byte of a request in version 0. Without the handshake, each is one less. */
export const enum Request {
  Version,
  Ping,
  Get,
  Set,
  Delete,
  Clear,
  Unknown,
}

export const NAMES: readonly string[] = ['version', 'ping', 'get', 'set', 'delete', 'clear'];

/** Adds the one operation of a whole frame. A Version or a Clear comes here only if its length is wrong. */
export function decodeRequest(batch: Batch, request: Request, frame: number, end: number): void {
  const payload = frame + HEADER_SIZE;
  let fault: Fault;
  if (request === Request.Set) fault = addSet(batch, frame, end);
  else if (request === Request.Get || request === Request.Delete) {
    fault = faultInKey(batch.bytes, payload, end);
    const op = request === Request.Get ? Op.Get : Op.DeleteAll;
    if (fault === Fault.None) addToGroup(batch, op, payload, end - payload, request, frame, 1);
  } else if (request === Request.Ping && end === payload) return addPlace(batch, request, frame, Fault.None);
  else fault = request === Request.Unknown ? Fault.UnknownRequest : Fault.Lengths;
  if (fault !== Fault.None) addPlace(batch, request, frame, fault);
}

function addSet(batch: Batch, frame: number, end: number): Fault {
  const { bytes, words } = batch;
  const keyAt = frame + HEADER_SIZE + SET_HEAD_SIZE;
  if (keyAt > end) return Fault.Lengths;
  const keySize = lengthAt(bytes, frame + HEADER_SIZE, 8);
  if (keySize > end - keyAt) return Fault.Lengths;
  const fault = faultInKey(bytes, keyAt, keyAt + keySize);
  if (fault !== Fault.None) return fault;
  const seconds = int32At(bytes, keyAt - 4);
  const at = addToGroup(batch, seconds === 0 ? Op.SetAll : Op.Set, keyAt, keySize, Request.Set, frame, 1);
  words[at + Field.ValueAt] = keyAt + keySize;
  words[at + Field.ValueSize] = end - keyAt - keySize;
  words[at + Field.Unit] = Unit.Seconds;
  words[at + Field.Ttl] = seconds;
  words[at + Field.Ttl + 1] = 0;
  return Fault.None;
}

function faultInKey(bytes: Buffer, start: number, end: number): Fault {
  if (end - start > MAX_BUFFER_KEY_BYTES) return Fault.KeyTooLong;
  // ASCII needs no view to be made.
  let at = start;
  while (at < end && bytes[at] < 0x80) at++;
  return at === end || isUtf8(bytes.subarray(at, end)) ? Fault.None : Fault.KeyNotText;
}
