import type { Clock } from '../base/clock.js';
import { codeOf, ThrottrError } from '../base/errors.js';
import { EntryDecoder } from '../snapshot/entry-decoder.js';
import { MARK_SIZE, Tag, viewOf } from '../snapshot/format.js';
import { Batch, Field, Op, Status } from '../store/batch.js';
import type { LocalStore } from '../store/store.js';
import { ENTRY_VERSION, Frame } from './format.js';
import { frameSizeAt } from './frame-reader.js';

/** A frame has its checksum right, and yet holds something that no server writes. */
export class BadFrame extends Error {
  /** Where the frame starts among those that were given. */
  readonly at: number;

  constructor(at: number) {
    super('A frame has an impossible entry.');
    this.at = at;
  }
}

/** Gives each key that frames name the record that they hold for it. */
export class Replayer {
  entries = 0;
  readonly #store: LocalStore;
  readonly #clock: Clock;
  readonly #restores: boolean;
  readonly #decoder = new EntryDecoder(ENTRY_VERSION);
  readonly #batch = new Batch();
  #frameAt = 0;

  /** Unless it `restores`, it only removes the keys. */
  constructor(store: LocalStore, clock: Clock, restores: boolean) {
    this.#store = store;
    this.#clock = clock;
    this.#restores = restores;
  }

  /** Takes whole, sound frames. Throws a `BadFrame`, or a `ThrottrError` if the records do not fit. */
  apply(frames: Buffer): void {
    const view = viewOf(frames);
    this.#batch.bytes = frames;
    this.#clock.tick();
    try {
      for (let frame = 0, end = 0; frame < frames.length; frame = end) {
        this.#frameAt = frame;
        end = frame + frameSizeAt(frames, frame);
        for (let at = frame + Frame.Entries; at < end;) at = this.#applyChanges(view, at, end);
      }
    } catch (error) {
      throw codeOf(error) === 'ERR_SNAPSHOT_DAMAGED' ? new BadFrame(this.#frameAt) : error;
    }
    this.#run();
  }

  /**
   * Applies one batch's changes, which are a time and the entries up to the next, and returns where they end.
   * The old records all go first, so that the store never holds more than the server did.
   */
  #applyChanges(view: DataView, from: number, frameEnd: number): number {
    const decoder = this.#decoder;
    const batch = this.#batch;
    const start = from + MARK_SIZE;
    if (start > frameEnd || view.getUint8(from) !== Tag.Time) throw new BadFrame(this.#frameAt);
    let end = start;
    for (; end < frameEnd && view.getUint8(end) !== Tag.Time; this.entries++) {
      const size = decoder.sizeAt(view, end);
      if (end + size > frameEnd) throw new BadFrame(this.#frameAt);
      if (batch.full) this.#run();
      decoder.addPurge(batch, view, end);
      end += size;
    }
    if (!this.#restores) return end;
    decoder.setTime(view.getBigInt64(from + 1, true), this.#clock);
    for (let at = start; at < end; at += decoder.sizeAt(view, at)) {
      if (batch.full) this.#run();
      decoder.addRestore(batch, view, at, this.#frameAt);
    }
    return end;
  }

  #run(): void {
    const batch = this.#batch;
    const { words } = batch;
    this.#store.run(batch, 0, this.#clock);
    for (let at = 0; at < batch.end; at += Field.Stride) {
      const status: Status = words[at + Field.Status];
      if (status <= Status.Missing || words[at + Field.Op] === Op.Purge) continue;
      if (status !== Status.NoRoom) throw new BadFrame(words[at + Field.FrameAt]);
      throw new ThrottrError(
        'ERR_SNAPSHOT_TOO_LARGE',
        'The snapshot and its journal do not fit in memory; raise --max-memory, or move them away to start empty.',
      );
    }
    batch.end = 0;
  }
}
