import type { Instant } from '../../base/clock.js';
import { nameOf } from '../../base/errors.js';
import type { State } from '../algorithms/state.js';
import { type Batch, Field, Unit } from '../batch.js';
import { Kind } from '../store.js';
import type { MemoryLimit } from './memory-limit.js';
import { footprintOf, minuteOf, recordSize, stateRoomFor, Use } from './record.js';
import { stateSizeOf, writeState } from './state-bytes.js';
import { SEGMENT_SHIFT, type Table } from './table.js';

export const enum Change {
  None,
  /** The record is stored, but its statistics do not count that. */
  Adjustment,
  Write,
}

/** One key of a group, and the state that it is to be left with. */
export class Draft {
  readonly state: State;
  at = 0;
  hash = 0;
  kind: Kind = Kind.Counter;
  change: Change = Change.None;
  found = false;
  /** The bytes that the record has for a state, and those that it is to have. */
  room = 0;
  newRoom = 0;
  size = 0;

  constructor(state: State) {
    this.state = state;
  }

  /** Whether the record needs a new place in its heap. */
  get moves(): boolean {
    return this.change !== Change.None && (!this.found || this.newRoom !== this.room);
  }
}

/** The records of one group, which are changed on the side and then stored all together or not at all. */
export class Drafts {
  readonly all: readonly Draft[];
  readonly #table: Table;
  readonly #memory: MemoryLimit;
  /** Whether the table's `record` is still on the group's only key, which saves finding it again. */
  #onOnlyKey = false;

  constructor(table: Table, memory: MemoryLimit, states: readonly State[]) {
    this.#table = table;
    this.#memory = memory;
    this.all = states.map((state) => new Draft(state));
  }

  /** Starts the draft of the group's operation number `i`, and leaves the table's `record` on its key if it has one. */
  open(batch: Batch, from: number, i: number, firstHash: number, kind: Kind, now: Instant): Draft {
    const { words } = batch;
    const bytes = batch.keyBytesOf(from);
    const draft = this.all[i];
    const at = (draft.at = from + i * Field.Stride);
    draft.hash =
      i === 0 ? firstHash : this.#table.hash(bytes, words[at + Field.KeyAt], words[at + Field.KeySize]);
    draft.kind = kind;
    draft.change = Change.None;
    draft.found = this.#find(batch, draft, now);
    draft.room = draft.found ? this.#table.record.stateRoom : 0;
    this.#onOnlyKey = i === 0;
    return draft;
  }

  /** Returns whether there is memory for the first `count` drafts. If `tidy`, records that are half empty shrink. */
  makeRoom(batch: Batch, count: number, tidy: boolean, now: Instant): boolean {
    let growth = 0;
    let anyMoves = false;
    for (let i = 0; i < count; i++) {
      const draft = this.all[i];
      if (draft.change === Change.None) continue;
      const size = (draft.size = stateSizeOf(draft.state, draft.kind));
      // A record that has just ended is left to the sweep.
      const shrinks = tidy && size * 2 <= draft.room && draft.state.deadline.isAfter(now);
      draft.newRoom = size > draft.room || shrinks ? stateRoomFor(size) : draft.room;
      if (!draft.moves) continue;
      const keySize = batch.words[draft.at + Field.KeySize];
      growth +=
        footprintOf(keySize, 0, draft.newRoom) - (draft.found ? footprintOf(keySize, 0, draft.room) : 0);
      anyMoves = true;
    }
    if (!anyMoves) return true;
    this.#onOnlyKey &&= this.#memory.fits(growth) && !this.all[0].found;
    return this.#memory.makeRoom(growth, 0, now) && this.#reserve(batch, count);
  }

  /** Stores the drafts for which `makeRoom` succeeded. This cannot fail. */
  store(batch: Batch, count: number, now: Instant): void {
    const table = this.#table;
    const { record } = table;
    for (let i = 0; i < count; i++) {
      const draft = this.all[i];
      if (draft.change === Change.None) continue;
      if (!this.#onOnlyKey) this.#find(batch, draft, now);
      if (draft.found) {
        if (draft.newRoom !== draft.room) table.resizeState(draft.newRoom);
        if (draft.change === Change.Write) record.count(Use.Write, minuteOf(now));
      } else {
        table.addCounter(draft.kind, draft.newRoom);
        record.unit = Unit.Milliseconds;
      }
      writeState(record, draft.state, draft.size);
      table.setDeadline(draft.state.deadline);
      table.noteChange();
    }
  }

  /** Allocates the new place of each record that moves. Returns false if the system has no memory. */
  #reserve({ words }: Batch, count: number): boolean {
    try {
      for (let i = 0; i < count; i++) {
        if (!this.all[i].moves) continue;
        const segment = this.all[i].hash >>> SEGMENT_SHIFT;
        let size = 0;
        let records = 0;
        for (let j = 0; j <= i; j++) {
          const other = this.all[j];
          if (!other.moves || other.hash >>> SEGMENT_SHIFT !== segment) continue;
          size += recordSize(words[other.at + Field.KeySize], 0) + other.newRoom;
          records++;
        }
        this.#table.reserve(segment, size, records, 0);
      }
      return true;
    } catch (error) {
      if (nameOf(error) !== 'RangeError') throw error;
      return false;
    }
  }

  #find(batch: Batch, { hash, at }: Draft, now: Instant): boolean {
    const { words } = batch;
    return this.#table.find(
      hash,
      batch.keyBytesOf(at),
      words[at + Field.KeyAt],
      words[at + Field.KeySize],
      now,
    );
  }
}
