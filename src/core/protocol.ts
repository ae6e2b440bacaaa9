import type { Connection } from './connection.js';
import type { Batch } from '../store/batch.js';
import type { Eventually } from '../store/store.js';

/**
 * A reply made in steps. Each step writes some of it, and may yield a promise to be resumed with its
 * value. Between steps other connections are served, while this one's events and later requests wait.
 */
export type Task<Result = void> = Generator<Promise<unknown> | undefined, Result, unknown>;

/** More than any limit on a request, yet small enough to stay an integer when a header and key are added. */
export const TOO_LARGE = 0x7fff0000;

/** Inside a task: `const value = yield* settled(eventually)`. */
export function* settled<T>(eventually: Eventually<T>): Task<T> {
  return eventually instanceof Promise ? ((yield eventually) as T) : eventually;
}

/** Why something was not done. From `answer`, it ends the connection after the reply that was just written. */
export class Refusal {
  /** A short name to count it by. */
  readonly reason: string;
  /** The same text every time. What varies goes in `details`. */
  readonly message: string;
  readonly details: object;

  constructor(reason: string, message: string, details: object = {}) {
    this.reason = reason;
    this.message = message;
    this.details = details;
  }
}

/**
 * One wire format. It reads `connection.cursor` up to `connection.limit`, moves the cursor past what
 * it has handled, and writes replies to the writer that it was made with.
 */
export interface Protocol {
  readonly name: string;

  open(connection: Connection): void;

  /**
   * Turns whole frames in `batch.bytes` into operations. Returns false when the bytes run out, with
   * `connection.needed` set to the least that the next frame takes. Returns true when the batch is
   * full or the next frame is one for `answer`.
   *
   * A frame may be decoded again if its operation is put off, so requests are counted in `reply`.
   */
  decode(connection: Connection, batch: Batch): boolean;

  /** Writes the replies to the operations between two words. `batch.bytes` may be gone by now. */
  reply(connection: Connection, batch: Batch, from: number, to: number): void;

  /** Handles the frame that stopped `decode`, once all earlier ones have their replies. A task must not keep `bytes`. */
  answer(connection: Connection, bytes: Buffer): Task | Refusal | undefined;
}
