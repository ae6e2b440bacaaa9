import type { Socket } from 'node:net';
import { codeOf } from '../base/errors.js';
import { SharedBlocks } from './backlog.js';
import { openServer, peerOf, portOf, systemError } from './node-listener.js';
import { NodeSocket, type SocketOwner } from './node-socket.js';
import { Handshakes } from './node-tls.js';
import { Entry, type Outbox } from './outbox.js';
import {
  READ_SIZE,
  RECEIVE_BUFFER_SIZE,
  type Endpoint,
  type Listener,
  type StreamEvents,
  type Streams,
} from './streams.js';

/** Streams on `node:net`. A turn is whatever one pass of Node's event loop brings. */
export class NodeStreams implements Streams {
  readonly name: string = 'node';
  readonly received: Buffer = Buffer.allocUnsafeSlow(RECEIVE_BUFFER_SIZE);
  readonly #events: StreamEvents;
  readonly #listeners = new Set<Listener>();
  /** A socket stays here, at its id, until its `close` event. */
  readonly #sockets: (NodeSocket | undefined)[] = [];
  readonly #freeIds: number[] = [];
  readonly #owner: SocketOwner = {
    receive: (socket, chunk) => this.#receive(socket, chunk),
    markDue: (socket) => this.#markDue(socket),
  };
  #due: NodeSocket[] = [];
  #used = 0;
  #inTurn = false;
  #immediate: NodeJS.Immediate | undefined;
  #closed = false;

  constructor(events: StreamEvents) {
    this.#events = events;
  }

  async listen(endpoint: Endpoint): Promise<Listener> {
    const tls = 'path' in endpoint ? undefined : endpoint.tls;
    const failed = (code: string): void => {
      if (!this.#closed) this.#turn().acceptFailed(code);
    };
    const handshakes =
      tls && new Handshakes(tls, { secured: (socket): void => this.#admit(socket, listener), failed });
    const server = await openServer(endpoint);
    if (this.#closed) {
      server.close();
      throw systemError('EBADF', 'The streams are closed');
    }
    const listener: Listener = {
      port: portOf(server),
      renew: (credentials) => handshakes?.renew(credentials),
      close: () => {
        if (this.#listeners.delete(listener)) server.close();
        handshakes?.close();
      },
    };
    this.#listeners.add(listener);
    server.on('connection', (socket) => {
      if (handshakes && tls.allows?.(peerOf(socket).address) !== false) return handshakes.begin(socket);
      this.#admit(socket, listener);
      // The owner has seen the refused peer, and can count it.
      if (handshakes) socket.destroy();
    });
    server.on('error', (error) => failed(codeOf(error) ?? 'UNKNOWN'));
    return listener;
  }

  flush({ writer, sockets, socketsEnd, pieces }: Outbox): void {
    const blocks = new SharedBlocks(writer.bytes, writer.length);
    for (let entry = 0; entry < socketsEnd; entry += Entry.Stride) {
      const socket = this.#sockets[sockets[entry + Entry.Id]];
      if (socket === undefined || socket.closed) continue;
      socket.write(blocks, pieces, sockets[entry + Entry.FirstPiece]);
      socket.act(sockets[entry + Entry.Actions]);
    }
  }

  backlogOf(id: number): number {
    return this.#sockets[id]?.unsent ?? 0;
  }

  close(): Promise<void> {
    this.#closed = true;
    clearImmediate(this.#immediate);
    for (const listener of this.#listeners) listener.close();
    for (const socket of this.#sockets.splice(0)) socket?.close();
    this.#due = [];
    return Promise.resolve();
  }

  #admit(socket: Socket, listener: Listener): void {
    const id = this.#freeIds.pop() ?? this.#sockets.length;
    this.#sockets[id] = new NodeSocket(id, socket, this.#owner);
    this.#turn().open(id, listener, peerOf(socket));
  }

  #receive(socket: NodeSocket, chunk: Buffer): void {
    for (let from = 0; from < chunk.length; from += READ_SIZE) {
      const size = Math.min(chunk.length - from, READ_SIZE);
      if (this.#used + size > this.received.length) this.#endTurn();
      if (socket.closed) return;
      const start = this.#used;
      this.received.set(size === chunk.length ? chunk : chunk.subarray(from, from + size), start);
      this.#used = start + size;
      this.#turn().data(socket.id, start, start + size);
    }
  }

  #markDue(socket: NodeSocket): void {
    if (socket.due || this.#closed) return;
    socket.due = true;
    this.#due.push(socket);
    this.#schedule();
  }

  /** Every event is delivered through this, so that an `endTurn` follows it. */
  #turn(): StreamEvents {
    this.#inTurn = true;
    this.#schedule();
    return this.#events;
  }

  #schedule(): void {
    this.#immediate ??= setImmediate(() => this.#finishPass());
  }

  #finishPass(): void {
    // What a handler's flush makes due from here on waits for the next pass.
    const due = this.#due;
    this.#due = [];
    try {
      for (const socket of due) if (!this.#closed) this.#report(socket);
    } finally {
      this.#immediate = undefined;
      if (this.#due.length > 0) this.#schedule();
    }
    this.#endTurn();
  }

  #report(socket: NodeSocket): void {
    const { id } = socket;
    if (socket.takeEnd()) this.#turn().end(id);
    if (this.#closed) return;
    if (socket.closed) {
      // It stays marked as due, so it is never reported again. No socket opens before this turn ends.
      this.#sockets[id] = undefined;
      this.#freeIds.push(id);
      this.#turn().close(id);
      return;
    }
    socket.due = false;
    const buffered = socket.takeDrain();
    if (buffered !== undefined) this.#turn().drain(id, buffered);
  }

  #endTurn(): void {
    if (!this.#inTurn || this.#closed) return;
    this.#inTurn = false;
    this.#used = 0;
    this.#events.endTurn();
  }
}
