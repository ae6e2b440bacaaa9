// A record keeps its state in the portable form, so a scan and `Op.Restore` only copy it.
import type { Instant } from '../../base/clock.js';
import { MAX_CONCURRENCY } from '../../rules/bounds.js';
import { MAX_SLICES } from '../algorithms/sliding-window/weigh.js';
import type { State } from '../algorithms/state.js';
import { Wide } from '../algorithms/wide.js';
import { Unit } from '../batch.js';
import { Kind } from '../store.js';
import { Deadline } from './deadline.js';
import type { RecordView } from './record.js';

/** Byte offsets in a state. Each number has 64 bits, and a time is the nanoseconds before the record's deadline. */
export const enum At {
  Window = 0,
  Limit = 8,
  /** The short form ends here. */
  Overdraft = 16,
  End = 24,
  /** The block's end is all ones if there is no block. */
  BlockEnd = 32,
  Entries = 40,
}

/** Byte offsets in an entry. Only a hold has a lease. */
export const enum Entry {
  Deadline = 0,
  Amount = 8,
  Lease = 16,
  // eslint-disable-next-line @typescript-eslint/no-duplicate-enum-values -- a slice ends where a lease would start
  SliceSize = 16,
  HoldSize = 24,
}

const words = new Int32Array(2);
const number = new Wide();
const lease = new Wide();
const recordDeadline = new Deadline();
const entryDeadline = new Deadline();

function entrySizeOf(kind: Kind): number {
  return kind === Kind.Concurrency ? Entry.HoldSize : kind === Kind.SlidingWindow ? Entry.SliceSize : 0;
}

export function stateSizeOf(state: State, kind: Kind): number {
  if (!state.hasRule) return 0;
  if (!state.blocked && state.entries.count === 0 && state.overdraft.isZero) return At.Overdraft;
  return At.Entries + state.entries.count * entrySizeOf(kind);
}

/** Reads a live record, or none, and leaves out whatever has lapsed. Returns whether the state's own end is to come. */
export function readState(record: RecordView | undefined, state: State, now: Instant): boolean {
  const size = record ? record.stateSize : 0;
  state.blocked = false;
  state.lapse(now);
  if (size === 0) {
    state.windowMs.clear();
    state.limit.clear();
  }
  if (!record) return false;
  state.amount.setWords(record.amountLow, record.amountHigh);
  record.readDeadline(state.end);
  if (size === 0) return true;
  const { heap, stateAt, kind } = record;
  readNumber(heap, stateAt + At.Window, state.windowMs);
  readNumber(heap, stateAt + At.Limit, state.limit);
  if (size > At.Overdraft) readLongForm(record, state, now);
  else if (entrySizeOf(kind) === 0) return true;
  if (entrySizeOf(kind) > 0) state.followEntries(now);
  if (state.end.isAfter(now)) return true;
  state.lapse(now);
  return false;
}

function readLongForm(record: RecordView, state: State, now: Instant): void {
  const { heap, stateAt, kind } = record;
  record.readDeadline(recordDeadline);
  if (kind === Kind.Counter) readNumber(heap, stateAt + At.Overdraft, state.overdraft);
  readTime(heap, stateAt + At.End, state.end);
  state.blocked = readTime(heap, stateAt + At.BlockEnd, state.blockEnd).isAfter(now);
  const end = stateAt + record.stateSize;
  for (let at = stateAt + At.Entries; at < end; at += entrySizeOf(kind)) {
    if (!readTime(heap, at + Entry.Deadline, entryDeadline).isAfter(now)) continue;
    if (kind === Kind.Concurrency) readNumber(heap, at + Entry.Lease, lease);
    state.entries.insert(entryDeadline, readNumber(heap, at + Entry.Amount, number).value, lease);
  }
}

/** Writes all but the deadline. The record must have room for `size` bytes, which `stateSizeOf` gave. */
export function writeState(record: RecordView, state: State, size: number): void {
  record.setAmount(state.amount.lowWord, state.amount.highWord);
  record.stateSize = size;
  if (size === 0) return;
  const { heap, stateAt } = record;
  writeNumber(heap, stateAt + At.Window, state.windowMs);
  writeNumber(heap, stateAt + At.Limit, state.limit);
  if (size > At.Overdraft) writeLongForm(record, state);
}

function writeLongForm({ heap, stateAt, kind }: RecordView, state: State): void {
  const { deadline, entries } = state;
  writeNumber(heap, stateAt + At.Overdraft, state.overdraft);
  writeTime(heap, stateAt + At.End, state.end, deadline);
  if (state.blocked) writeTime(heap, stateAt + At.BlockEnd, state.blockEnd, deadline);
  else writeNumber(heap, stateAt + At.BlockEnd, number.setWords(-1, -1));
  for (let index = 0, at = stateAt + At.Entries; index < entries.count; index++, at += entrySizeOf(kind)) {
    writeTime(heap, at + Entry.Deadline, entries.readDeadline(index, entryDeadline), deadline);
    number.value = entries.amountAt(index);
    writeNumber(heap, at + Entry.Amount, number);
    if (kind === Kind.Concurrency) writeNumber(heap, at + Entry.Lease, entries.readLease(index, lease));
  }
}

/** Whether a limiter's record of this kind may be restored with the state at `bytes[from]`. */
export function wellFormedState(kind: Kind, bytes: Buffer, from: number, size: number): boolean {
  const entrySize = entrySizeOf(kind);
  if (size === 0) return entrySize === 0;
  const count = size === At.Overdraft || size === At.Entries ? 0 : (size - At.Entries) / entrySize;
  const holds = kind === Kind.Concurrency;
  if (!Number.isInteger(count) || count < 0 || count > (holds ? MAX_CONCURRENCY : MAX_SLICES)) return false;
  if (from < 0 || from + size > bytes.length || bytes.readBigUInt64LE(from + At.Window) === 0n) return false;
  if (kind === Kind.Bucket && bytes.readBigUInt64LE(from + At.Limit) === 0n) return false;
  let total = 0n;
  for (let index = 0, at = from + At.Entries; index < count; index++, at += entrySize) {
    const amount = bytes.readBigUInt64LE(at + Entry.Amount);
    if (amount === 0n) return false;
    if (index > 0 && bytes.readBigUInt64LE(at) > bytes.readBigUInt64LE(at - entrySize)) return false;
    total += amount;
  }
  return total <= (holds ? MAX_CONCURRENCY : Number.MAX_SAFE_INTEGER);
}

/** Gives a list the sum of its entries as its amount, whatever it was restored with. Other kinds keep theirs. */
export function sumEntries(record: RecordView): void {
  const entrySize = entrySizeOf(record.kind);
  if (entrySize === 0) return;
  const { heap, stateAt, stateSize } = record;
  let total = 0;
  for (let at = stateAt + At.Entries; at < stateAt + stateSize; at += entrySize)
    total += getNumber(heap, at + Entry.Amount);
  number.value = total;
  record.setAmount(number.lowWord, number.highWord);
}

/** The result is rounded above 2^53. */
export function getNumber(heap: DataView, at: number): number {
  return heap.getUint32(at + 4, true) * 2 ** 32 + heap.getUint32(at, true);
}

/** Stores a whole number below 2^53. */
export function setNumber(heap: DataView, at: number, value: number): void {
  heap.setInt32(at, value, true);
  heap.setInt32(at + 4, value / 2 ** 32, true);
}

function readNumber(heap: DataView, at: number, into: Wide): Wide {
  return into.setWords(heap.getInt32(at, true), heap.getInt32(at + 4, true));
}

function writeNumber(heap: DataView, at: number, value: Wide): void {
  heap.setInt32(at, value.lowWord, true);
  heap.setInt32(at + 4, value.highWord, true);
}

function readTime(heap: DataView, at: number, into: Deadline): Deadline {
  words[0] = heap.getInt32(at, true);
  words[1] = heap.getInt32(at + 4, true);
  if ((words[0] & words[1]) === -1) return into.set(0, 0);
  return into.set(recordDeadline.seconds, recordDeadline.nanos).move(-1, words, 0, Unit.Nanoseconds);
}

function writeTime(heap: DataView, at: number, time: Instant, deadline: Deadline): void {
  deadline.putTimeLeft(words, 0, Unit.Nanoseconds, time);
  heap.setInt32(at, words[0], true);
  heap.setInt32(at + 4, words[1], true);
}
