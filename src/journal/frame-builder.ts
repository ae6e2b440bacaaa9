import { type Instant, nanosOf } from '../base/clock.js';
import { encodeEntries } from '../snapshot/entry-encoder.js';
import { MARK_SIZE, Tag } from '../snapshot/format.js';
import { Frame, MAX_FRAME_BYTES } from './format.js';

const USUAL_SIZE = 512 * 1024;

/** Gathers the changes of one or more batches into a frame, while the frame before it is being written. */
export class FrameBuilder {
  #usual = Buffer.allocUnsafeSlow(USUAL_SIZE);
  #spare = Buffer.allocUnsafeSlow(USUAL_SIZE);
  #bytes = this.#usual;
  #end: number = Frame.Entries;

  get size(): number {
    return this.#end;
  }

  /** `unixOffset` turns `now` into Unix nanoseconds. Throws a RangeError if there is no memory. */
  add(rows: Buffer, now: Instant, unixOffset: bigint): void {
    const needed = this.#end + MARK_SIZE + rows.length;
    if (needed > MAX_FRAME_BYTES) throw new RangeError('The changes are too large for one frame.');
    if (needed > this.#bytes.length)
      this.#bytes = Buffer.concat([this.#bytes.subarray(0, this.#end)], needed + this.#end);
    this.#bytes[this.#end] = Tag.Time;
    this.#bytes.writeBigInt64LE(unixOffset + nanosOf(now), this.#end + 1);
    this.#end = encodeEntries(rows, now, this.#bytes, this.#end + MARK_SIZE).end;
  }

  /** The frame's fixed part is left for the file to fill in. The frame is valid until the next call. */
  take(): Buffer {
    const frame = this.#bytes.subarray(0, this.#end);
    this.#bytes = this.#spare;
    this.#spare = this.#usual;
    this.#usual = this.#bytes;
    this.#end = Frame.Entries;
    return frame;
  }
}
