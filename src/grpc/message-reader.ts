import type { CallFailure } from './status.js';

const PREFIX_BYTES = 5;
const NOT_ONE: CallFailure = { status: 'UNIMPLEMENTED', message: 'A call takes exactly one message.' };
const CUT_SHORT: CallFailure = { status: 'INTERNAL', message: 'The message was cut short.' };
const BAD_FLAG: CallFailure = { status: 'INTERNAL', message: 'The flag before the message is not valid.' };
const COMPRESSED: CallFailure = { status: 'UNIMPLEMENTED', message: 'Send the message without compression.' };

/** Gathers the one message of a unary call from its pieces. */
export abstract class MessageReader {
  readonly #namesEncoding: boolean;
  #read = 0;
  #size = 0;
  #message: Buffer | undefined;

  constructor(namesEncoding: boolean) {
    this.#namesEncoding = namesEncoding;
  }

  /** Is asked once the prefix is there, before anything is kept. */
  protected abstract reserve(size: number): CallFailure | undefined;

  protected take(piece: Buffer): CallFailure | undefined {
    let at = 0;
    for (; this.#read < PREFIX_BYTES; this.#read++, at++) {
      if (at === piece.length) return undefined;
      if (this.#read > 0) this.#size = this.#size * 256 + piece[at];
      else if (piece[at] !== 0) return piece[at] === 1 && this.#namesEncoding ? COMPRESSED : BAD_FLAG;
    }
    if (this.#message === undefined) {
      const failure = this.reserve(this.#size);
      if (failure) return failure;
      // A piece is copied, since it would keep the socket's whole read alive.
      this.#message = Buffer.allocUnsafe(this.#size);
    }
    const filled = this.#read - PREFIX_BYTES;
    if (filled + piece.length - at > this.#size) return NOT_ONE;
    this.#read += piece.copy(this.#message, filled, at);
    return undefined;
  }

  protected finish(): Buffer | CallFailure {
    if (this.#read === 0) return NOT_ONE;
    return this.#message !== undefined && this.#read === PREFIX_BYTES + this.#size
      ? this.#message
      : CUT_SHORT;
  }
}
