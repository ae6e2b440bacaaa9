import { getSystemErrorName } from 'node:util';
import { EventKind, EventWord, MAX_EVENTS } from './inbox.js';
import type { Outbox } from './outbox.js';
import {
  RECEIVE_BUFFER_SIZE,
  type Endpoint,
  type Listener,
  type Peer,
  type StreamEvents,
  type Streams,
} from './streams.js';

/** Listeners and sockets on one epoll. It keeps the process alive while it has any. */
export interface StreamLoop {
  /** Listens on a host and port, or without a port on a path. Returns the port that was bound. */
  listen(listener: number, place: string, port?: number): number;
  stopListening(listener: number): void;
  /** Reads what is ready, and returns the word at which the events end. */
  turn(inbox: Int32Array, received: Uint8Array): number;
  flush(
    bytes: Uint8Array,
    length: number,
    sockets: Int32Array,
    socketsEnd: number,
    pieces: Int32Array,
    piecesEnd: number,
  ): void;
  backlogOf(id: number): number;
  close(): void;
}

export interface StreamsBinding {
  /** `onReady` is called from the event loop for as long as a turn is due. `threads` counts the caller's. */
  readonly StreamLoop: new (onReady: () => void, threads?: number) => StreamLoop;
  /** The addon's side of the numbers that both languages need. */
  readonly streamsLayout: Readonly<Record<string, number | Readonly<Record<string, number>>>>;
}

const BUSY_EVENTS = 8;
const MAX_TURNS_IN_A_ROW = 4;

/** Streams on the addon's epoll: one call to read every ready socket, and one to write to all. */
export class NativeStreams implements Streams {
  readonly name: string = 'native';
  readonly received: Buffer = Buffer.allocUnsafeSlow(RECEIVE_BUFFER_SIZE);
  readonly #inbox = new Int32Array(MAX_EVENTS * EventWord.Stride);
  readonly #events: StreamEvents;
  readonly #loop: StreamLoop;
  /** Closed ones stay, because the current turn may still hold an `open` of theirs. */
  readonly #listeners: Listener[] = [];
  #closed = false;

  /** Threads beyond the first do the reading and writing. Events still come on this one. */
  constructor(binding: StreamsBinding, events: StreamEvents, threads: number = 1) {
    this.#events = events;
    this.#loop = new binding.StreamLoop(() => this.#takeTurns(), threads);
  }

  listen(endpoint: Endpoint): Promise<Listener> {
    return new Promise((resolve) => {
      const loop = this.#loop;
      const id = this.#listeners.length;
      const port =
        'path' in endpoint ? loop.listen(id, endpoint.path) : loop.listen(id, endpoint.host, endpoint.port);
      this.#listeners.push({ port, close: () => loop.stopListening(id) });
      resolve(this.#listeners[id]);
    });
  }

  flush({ writer, sockets, socketsEnd, pieces, piecesEnd }: Outbox): void {
    if (socketsEnd > 0) this.#loop.flush(writer.bytes, writer.length, sockets, socketsEnd, pieces, piecesEnd);
  }

  backlogOf(id: number): number {
    return this.#loop.backlogOf(id);
  }

  close(): Promise<void> {
    this.#closed = true;
    this.#loop.close();
    return Promise.resolve();
  }

  /** A busy server goes straight on to the next turn a few times, which saves passes of Node's loop. */
  #takeTurns(): void {
    for (
      let turns = 1;
      this.#turn() >= BUSY_EVENTS * EventWord.Stride && turns < MAX_TURNS_IN_A_ROW;
      turns++
    );
  }

  /** Returns the word at which its events ended. */
  #turn(): number {
    const inbox = this.#inbox;
    const events = this.#events;
    const end = this.#loop.turn(inbox, this.received);
    if (end === 0) return 0;
    for (let at = 0; at < end; at += EventWord.Stride) {
      const kind: EventKind = inbox[at + EventWord.Kind];
      const id = inbox[at + EventWord.Id];
      const first = inbox[at + EventWord.First];
      const second = inbox[at + EventWord.Second];
      switch (kind) {
        case EventKind.Data:
          events.data(id, first, second);
          break;
        case EventKind.Open:
          events.open(id, this.#listeners[first], this.#peerAt(second));
          break;
        case EventKind.End:
          events.end(id);
          break;
        case EventKind.Drain:
          events.drain(id, (first >>> 0) + second * 2 ** 32);
          break;
        case EventKind.Close:
          events.close(id);
          break;
        case EventKind.AcceptFailed:
          events.acceptFailed(getSystemErrorName(-first));
          break;
      }
      if (this.#closed) return 0;
    }
    events.endTurn();
    return this.#closed ? 0 : end;
  }

  #peerAt(at: number): Peer {
    const { received } = this;
    const address = received.toString('latin1', at + 3, at + 3 + received[at + 2]);
    return { address, port: received.readUInt16LE(at) };
  }
}
