import type { Clock } from '../../base/clock.js';
import { settled, type Task } from '../../core/protocol.js';
import { Batch, Field, Op, Status } from '../../store/batch.js';
import { traitsOf } from '../../store/kinds.js';
import { Rows } from '../../store/rows.js';
import { Row, type Scan, type Store, StoreUnavailable } from '../../store/store.js';
import { addToGroup } from '../faults.js';

/** Batches are large, and a client can send Clear after Clear. */
let spare: Batch | undefined;

/** Removes the buffers, a part of the store in each step. Returns whether every removal was carried out. */
export function* clearBuffers(store: Store, clock: Clock): Task<boolean> {
  try {
    return yield* removeAll(store, clock);
  } catch (error) {
    if (error instanceof StoreUnavailable) return false;
    throw error;
  }
}

function* removeAll(store: Store, clock: Clock): Task<boolean> {
  const scan = yield* settled(store.scan());
  for (let part = 0; part < scan.parts; part++) {
    if (part > 0) yield;
    if (!(yield* removePart(store, clock, scan))) return false;
  }
  // The buffers that were not found may be gone only because of a removal that the journal lacks so far.
  return yield* settled(store.written?.() ?? true);
}

/** This is a task of its own, so that no rows are kept between parts. */
function* removePart(store: Store, clock: Clock, scan: Scan): Task<boolean> {
  // Copied, since another scan may use the same memory while a remote store is at work.
  const rows = new Rows(Buffer.from(yield* settled(scan.next(clock))));
  const buffers = rows.starts().filter((row) => traitsOf(rows.bytes[row + Row.Kind])?.holdsValue);
  while (buffers.length > 0) if (!(yield* removeSome(store, clock, rows, buffers))) return false;
  return true;
}

function* removeSome(store: Store, clock: Clock, rows: Rows, buffers: number[]): Task<boolean> {
  const batch = (spare ??= new Batch());
  batch.clear();
  batch.bytes = rows.bytes;
  while (!batch.full && buffers.length > 0) {
    const row = buffers.pop() as number;
    addToGroup(batch, Op.DeleteAll, row + Row.Key, rows.keySize(row), 0, 0, 1);
  }
  const running = store.run(batch, 0, clock);
  if (typeof running !== 'number') {
    spare = batch.handOver();
    yield running;
  }
  let done = true;
  for (let at = 0; at < batch.end; at += Field.Stride)
    done &&= batch.words[at + Field.Status] <= Status.Conflict;
  batch.clear();
  return done;
}
