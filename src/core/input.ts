import { HeldBytes } from './held-bytes.js';
import type { Frames } from './protocol.js';

/** What a connection has sent and has not been served: held bytes from earlier turns, and then fresh ones. */
export class Input implements Frames {
  cursor = 0;
  end = 0;
  needed = 0;
  /** A frame that a read cut short, or requests that arrived while the connection was waiting. */
  readonly held: HeldBytes = new HeldBytes();
  /** Whether the connection is on this turn's list. */
  listed = false;
  paused = false;
  peerEnded = false;
  /** The fresh bytes are this turn's, and lie in the receive buffer. */
  #freshStart = 0;
  #freshEnd = 0;

  get hasFresh(): boolean {
    return this.#freshEnd > this.#freshStart;
  }

  /** Bytes that have arrived and are not handled yet. */
  get unhandled(): number {
    return this.#freshEnd - this.#freshStart + (this.end > 0 ? this.end - this.cursor : this.held.length);
  }

  arrive(start: number, end: number): void {
    this.#freshStart = start;
    this.#freshEnd = end;
  }

  beginFresh(): void {
    this.cursor = this.#freshStart;
    this.end = this.#freshStart = this.#freshEnd;
  }

  /** What was not decoded is fresh again. */
  finishFresh(): void {
    if (this.cursor < this.end) this.arrive(this.cursor, this.end);
    this.cursor = this.end = 0;
  }

  beginHeld(): void {
    this.cursor = this.held.start;
    this.end = this.held.end;
  }

  finishHeld(): void {
    this.held.consumeTo(this.cursor);
    this.cursor = this.end = 0;
  }

  /** Moves fresh bytes behind the held ones. Throws if there is no memory for them. */
  holdFresh(received: Buffer, maxBytes: number): void {
    const start = this.#freshStart;
    this.#freshStart = Math.min(this.#freshEnd, start + maxBytes);
    this.held.append(received, start, this.#freshStart);
  }

  discardFresh(): void {
    this.#freshStart = this.#freshEnd;
  }
}
