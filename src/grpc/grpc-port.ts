import { createServer, type Http2Server, type ServerHttp2Session } from 'node:http2';
import type { Server, Socket } from 'node:net';
import { performance } from 'node:perf_hooks';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Access } from '../access/access.js';
import { formatAddress } from '../base/address.js';
import { codeOf } from '../base/errors.js';
import { acceptFailure, refusalOf } from '../core/admission.js';
import type { ConnectionBounds } from '../core/connection-bounds.js';
import type { ControlPlane } from '../core/control-plane.js';
import { Refusal } from '../core/refusals.js';
import type { ShouldRateLimit } from '../envoy/messages.js';
import { peerOf, portOf } from '../streams/node-listener.js';
import { Handshakes } from '../streams/node-tls.js';
import type { Credentials, Listener } from '../streams/streams.js';
import { Calls, type CallSource } from './calls.js';
import { healthMethod, rateLimitMethod } from './methods.js';

const MAX_STREAMS = 1024;
const MAX_HEADER_BYTES = 16 * 1024;
/** This bounds what Node holds for a connection, such as headers and unsent frames. */
const MAX_SESSION_MEGABYTES = 8;
const LOOK_EVERY_MS = 250;
const FINISH_WITHIN_MS = 5000;
const CLOSE_WITHIN_MS = 250;

export interface GrpcParts {
  readonly plane: ControlPlane;
  readonly access: Access;
  readonly bounds: ConnectionBounds;
  readonly shouldRateLimit: ShouldRateLimit;
  /** The port keeps its count of connections here, since all ports share the descriptors and the memory. */
  readonly outside: { connections: number };
}

interface Connection extends CallSource {
  readonly openedAt: number;
  session?: ServerHttp2Session;
}

/** Serves gRPC on the sockets that a listening server accepts. */
export class GrpcPort implements Listener {
  readonly port: number;
  readonly #parts: GrpcParts;
  readonly #listener: Server;
  /** It never listens: sockets are handed to it. */
  readonly #http2: Http2Server;
  readonly #handshakes: Handshakes | undefined;
  readonly #calls: Calls;
  readonly #connections = new Map<Socket, Connection>();
  readonly #timer: NodeJS.Timeout;

  constructor(listener: Server, parts: GrpcParts) {
    const { plane, access, shouldRateLimit } = parts;
    const isServing = (): boolean => !this.#calls.stopping && plane.store.reachable;
    const failed = (code: string): void => plane.refusals.report(acceptFailure(code));
    this.port = portOf(listener);
    this.#parts = parts;
    this.#listener = listener;
    this.#calls = new Calls([rateLimitMethod(shouldRateLimit), healthMethod(isServing)], plane, access.token);
    this.#http2 = createServer({
      maxSessionMemory: MAX_SESSION_MEGABYTES,
      settings: { maxConcurrentStreams: MAX_STREAMS, maxHeaderListSize: MAX_HEADER_BYTES },
    });
    this.#handshakes =
      access.tls &&
      new Handshakes(
        { ...access.tls, alpn: ['h2'] },
        { secured: (socket): void => this.#admit(socket), failed },
      );
    this.#timer = setInterval(() => this.#look(), LOOK_EVERY_MS).unref();
    listener.on('error', (error) => failed(codeOf(error) ?? 'UNKNOWN'));
    listener.on('connection', (socket) => {
      if (this.#handshakes && access.allows?.(peerOf(socket).address) !== false)
        this.#handshakes.begin(socket);
      else this.#admit(socket);
    });
  }

  renew(credentials: Credentials): void {
    this.#handshakes?.renew(credentials);
  }

  /** Sends GOAWAY and finishes what has begun, after which no call changes the store. Probes are still answered. */
  async stopDeciding(): Promise<void> {
    this.#calls.stopping = true;
    for (const { session } of this.#connections.values()) session?.close();
    for (const start = performance.now(); this.#calls.unfinished > 0; await sleep(5))
      if (performance.now() - start > FINISH_WITHIN_MS) this.#calls.timeOut(Infinity);
  }

  close(): void {
    this.#listener.close();
    this.#handshakes?.close();
  }

  async stop(): Promise<void> {
    this.close();
    clearInterval(this.#timer);
    for (const { session } of this.#connections.values()) session?.close();
    const until = performance.now() + CLOSE_WITHIN_MS;
    while (this.#connections.size > 0 && performance.now() < until) await sleep(5);
    for (const socket of this.#connections.keys()) socket.destroy();
  }

  #admit(socket: Socket): void {
    const { plane, bounds, outside } = this.#parts;
    const peer = peerOf(socket);
    const open = this.#connections.size;
    const total = open + plane.connections.count + plane.connections.apart.size;
    const refusal = refusalOf(peer, this, open, bounds, total);
    if (refusal) {
      plane.refusals.report(refusal);
      return void socket.destroy();
    }
    const connection: Connection = {
      peer: formatAddress(peer.address, peer.port),
      openedAt: plane.clock.tick().ms,
      calledAt: undefined,
      heldBytes: 0,
    };
    this.#connections.set(socket, connection);
    outside.connections++;
    socket.allowHalfOpen = false;
    socket.on('error', () => socket.destroy());
    socket.once('close', () => {
      this.#connections.delete(socket);
      outside.connections--;
    });
    // Node makes the session before `emit` returns, unless a TLS client did not ask for HTTP/2.
    this.#http2.once('session', (session) => this.#serve(session, connection));
    this.#http2.emit('connection', socket);
    this.#http2.removeAllListeners('session');
    if (connection.session === undefined)
      this.#drop(
        socket,
        connection,
        'malformed',
        'Dropped a gRPC connection that did not ask for h2 by ALPN',
      );
  }

  #serve(session: ServerHttp2Session, connection: Connection): void {
    connection.session = session;
    // The server's own listener would only pass each stream on.
    session.removeAllListeners('stream');
    session.on('stream', (stream, headers) => this.#calls.begin(stream, headers, connection));
    session.on('error', (error) => {
      if (codeOf(error) !== 'ERR_HTTP2_ERROR') return;
      const message = 'Dropped a gRPC connection that did not keep to HTTP/2';
      this.#parts.plane.refusals.report(new Refusal('malformed', message, { peer: connection.peer }));
    });
  }

  #look(): void {
    if (this.#connections.size === 0) return;
    const { requestTimeout, idleTimeout = Infinity } = this.#parts.bounds;
    const now = this.#parts.plane.clock.tick().ms;
    this.#calls.timeOut(now - requestTimeout);
    for (const [socket, connection] of this.#connections) {
      const { calledAt, openedAt, session } = connection;
      const quietMs = now - (calledAt ?? openedAt);
      const allowedMs = calledAt === undefined ? Math.min(requestTimeout, idleTimeout) : idleTimeout;
      if (quietMs < allowedMs) continue;
      // GOAWAY comes first, so that a call which crosses it can be made again.
      if (session?.closed === false && !session.destroyed) session.close();
      else if (quietMs >= allowedMs + requestTimeout)
        this.#drop(socket, connection, 'idle', 'Dropped a gRPC connection that stayed open after GOAWAY');
    }
  }

  #drop(socket: Socket, { peer }: Connection, reason: string, message: string): void {
    this.#parts.plane.refusals.report(new Refusal(reason, message, { peer }));
    socket.destroy();
  }
}
