// The edits that a usual charge or release makes to a list, where it lies in its record.
import type { Instant } from '../../base/clock.js';
import { Kind } from '../store.js';
import type { RecordView } from './record.js';
import { At, Entry, getNumber, setNumber } from './state-bytes.js';

/** Whether the record has a list of this kind with no block and no lapsed entry, which ends at the record's deadline. */
export function isUsualList(record: RecordView, kind: Kind, now: Instant): boolean {
  const { heap, stateAt, stateSize } = record;
  if (record.kind !== kind || stateSize <= At.Entries) return false;
  const last = stateAt + stateSize - (kind === Kind.Concurrency ? Entry.HoldSize : Entry.SliceSize);
  return (
    (heap.getInt32(stateAt + At.End, true) | heap.getInt32(stateAt + At.End + 4, true)) === 0 &&
    (heap.getInt32(stateAt + At.BlockEnd, true) & heap.getInt32(stateAt + At.BlockEnd + 4, true)) === -1 &&
    (heap.getInt32(last + Entry.Deadline, true) | heap.getInt32(last + Entry.Deadline + 4, true)) === 0 &&
    getNumber(heap, stateAt + At.Entries + Entry.Deadline) < record.nanosLeft(now)
  );
}

export function addToNewestSlice({ heap, stateAt, stateSize }: RecordView, cost: number): void {
  const at = stateAt + stateSize - Entry.SliceSize + Entry.Amount;
  setNumber(heap, at, getNumber(heap, at) + cost);
}

/** Makes the holds count back from a deadline that is `shift` nanoseconds later. */
export function shiftHolds({ heap, stateAt, stateSize }: RecordView, shift: number): void {
  for (let at = stateAt + At.Entries; at < stateAt + stateSize; at += Entry.HoldSize)
    setNumber(heap, at + Entry.Deadline, getNumber(heap, at + Entry.Deadline) + shift);
}

/** Adds a hold that lapses at the record's deadline. Its lease is at `words[lease]`. */
export function appendHold(record: RecordView, cost: number, words: Int32Array, lease: number): void {
  const { heap } = record;
  const at = record.stateAt + record.stateSize;
  setNumber(heap, at + Entry.Deadline, 0);
  setNumber(heap, at + Entry.Amount, cost);
  heap.setInt32(at + Entry.Lease, words[lease], true);
  heap.setInt32(at + Entry.Lease + 4, words[lease + 1], true);
  record.stateSize += Entry.HoldSize;
}

/** Returns where the hold with the lease at `words[lease]` is in the heap, or -1 unless there is exactly one. */
export function findHold({ heap, stateAt, stateSize }: RecordView, words: Int32Array, lease: number): number {
  let found = -1;
  for (let at = stateAt + At.Entries; at < stateAt + stateSize; at += Entry.HoldSize) {
    if (heap.getInt32(at + Entry.Lease, true) !== words[lease]) continue;
    if (heap.getInt32(at + Entry.Lease + 4, true) !== words[lease + 1]) continue;
    if (found >= 0) return -1;
    found = at;
  }
  return found;
}

/** Takes out the hold that `findHold` found, and its share of the record's amount. */
export function removeHold(record: RecordView, hold: number): void {
  const { heap } = record;
  record.setAmount(record.amountLow - heap.getInt32(hold + Entry.Amount, true), 0);
  const end = record.stateAt + (record.stateSize -= Entry.HoldSize);
  for (let at = hold; at < end; at += 4) heap.setInt32(at, heap.getInt32(at + Entry.HoldSize, true), true);
}
