import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import { clearTimeout, setTimeout } from '../client/real-time.js';

const MAX_TIMER_MS = 2 ** 31 - 1;

/** A connection has one listener, however many requests are pipelined on it. */
const waitingOn = new WeakMap<Socket, Set<() => void>>();

/** One request and its response. It is over when the response has ended or the visitor has left. */
export class Visit {
  readonly response: ServerResponse;
  readonly #socket: Socket;

  constructor(request: IncomingMessage, response: ServerResponse) {
    this.response = response;
    this.#socket = request.socket;
  }

  isOver(): boolean {
    return this.response.writableEnded || this.response.destroyed || this.#socket.destroyed;
  }

  /** Calls `listener` once, and at once if the visit is over already. */
  whenOver(listener: () => void): void {
    if (this.isOver()) return listener();
    // A response that is queued behind another one hears nothing when its connection closes.
    const waiting = waitersOf(this.#socket);
    const end = (): void => {
      if (waiting.delete(end)) listener();
    };
    waiting.add(end);
    this.response.once('close', end);
  }

  /** Resolves after `ms`, or as soon as the visit is over. */
  wait(ms: number): Promise<void> {
    return new Promise((resolve) => {
      const timer = setTimeout(resolve, Math.min(ms, MAX_TIMER_MS));
      this.whenOver(() => {
        clearTimeout(timer);
        resolve();
      });
    });
  }
}

function waitersOf(socket: Socket): Set<() => void> {
  const known = waitingOn.get(socket);
  if (known) return known;
  const waiting = new Set<() => void>();
  waitingOn.set(socket, waiting);
  socket.once('close', () => waiting.forEach((end) => end()));
  return waiting;
}
