import type { Command } from './commands.js';
import { error, Line } from './values.js';

const MAX_COMMANDS = 10_000;
/** This is what a queued command is counted as taking besides its bytes. */
const OVERHEAD_BYTES = 256;
const QUEUED = new Line('+QUEUED');

export interface Queued {
  readonly command: Command;
  readonly frame: Buffer;
}

/** The commands between MULTI and EXEC. */
export class Transaction {
  queued: Queued[] = [];
  /** An open transaction is never empty, so it runs into the time-out of a half-sent request. */
  bytes: number = OVERHEAD_BYTES;
  /** After a command that could not be queued, none is run. */
  failed = false;
  #requestBytes = 0;

  /** Keeps a copy of the frame, and gives the reply. */
  add(command: Command, frame: Buffer, maxBytes: number): Line {
    if (this.failed) return QUEUED;
    if (this.queued.length === MAX_COMMANDS || (this.#requestBytes += frame.length) > maxBytes) {
      this.fail();
      return error(
        `ERR a transaction may have at most ${MAX_COMMANDS} commands and --max-request-size bytes; pipeline without MULTI`,
      );
    }
    // A slice of Node's pool would keep the whole pool alive, uncounted.
    this.queued.push({ command, frame: Buffer.alloc(frame.length, frame) });
    this.bytes += frame.length + OVERHEAD_BYTES;
    return QUEUED;
  }

  fail(): void {
    this.failed = true;
    this.queued = [];
    this.bytes = OVERHEAD_BYTES;
  }
}
