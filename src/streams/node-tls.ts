import { constants } from 'node:crypto';
import type { Socket } from 'node:net';
import { createServer, type SecureContextOptions, type Server, type TLSSocket } from 'node:tls';
import { codeOf } from '../base/errors.js';
import type { Credentials } from './streams.js';

/** A handshake's time is counted from the accept, however the peer trickles. */
export const HANDSHAKE_MS = 5000;
/** Each listener has this many. One more drops the oldest, so that stalled peers cannot keep others out. */
export const MAX_HANDSHAKES = 4096;
/** The first byte from every TLS client. */
const HANDSHAKE_RECORD = 0x16;

export interface HandshakeOwner {
  secured(socket: Socket): void;
  failed(code: string): void;
}

interface Handshake {
  readonly socket: Socket;
  readonly deadline: NodeJS.Timeout;
}

/** Turns accepted sockets into TLS sockets. */
export class Handshakes {
  /** Never listens: sockets are handed to it. */
  readonly #tls: Server;
  readonly #owner: HandshakeOwner;
  readonly #max: number;
  /** Oldest first, by their addresses: nothing else public ties a TLS socket to the one beneath it. */
  readonly #pending = new Map<string, Handshake>();

  constructor(credentials: Credentials, owner: HandshakeOwner, max = MAX_HANDSHAKES) {
    this.#owner = owner;
    this.#max = Math.min(max, credentials.maxHandshakes ?? max);
    this.#tls = createServer({ ...contextOf(credentials), ALPNProtocols: credentials.alpn });
    this.#tls.on('secureConnection', (socket) => this.#finish(socket));
    this.#tls.on('tlsClientError', (error, socket) => {
      socket.destroy();
      // A socket that was dropped here has been reported, and closes without an error of TLS's own.
      const code = codeOf(error);
      if (code?.startsWith('ERR_SSL_')) owner.failed(code);
    });
  }

  renew(credentials: Credentials): void {
    this.#tls.setSecureContext(contextOf(credentials));
  }

  begin(socket: Socket): void {
    if (this.#pending.size >= this.#max) {
      const [oldest] = this.#pending.keys();
      this.#drop(oldest, 'TOO_MANY_TLS_HANDSHAKES');
    }
    const name = nameOf(socket);
    // Peers that were reset before they were accepted have no address to tell them apart.
    this.#drop(name);
    const deadline = setTimeout(() => this.#drop(name, 'TLS_HANDSHAKE_TIMEOUT'), HANDSHAKE_MS);
    this.#pending.set(name, { socket, deadline });
    socket.allowHalfOpen = false;
    socket.on('error', () => {});
    socket.on('close', () => {
      if (this.#pending.get(name)?.socket === socket) this.#drop(name);
    });
    // TLS would wait for a whole header, and a plain client for the answer to its one byte of HELLO.
    socket.once('data', (first: Buffer) => {
      if (first[0] !== HANDSHAKE_RECORD) return this.#drop(name, 'NOT_TLS');
      socket.pause().unshift(first);
      this.#tls.emit('connection', socket);
    });
  }

  close(): void {
    for (const name of this.#pending.keys()) this.#drop(name);
  }

  #finish(socket: TLSSocket): void {
    if (this.#take(nameOf(socket)) === undefined) return void socket.destroy();
    socket.allowHalfOpen = true;
    // Node reports a damaged record but leaves the socket open.
    socket.on('error', (error: Error) => socket.destroy(error));
    this.#owner.secured(socket);
  }

  #drop(name: string, code?: string): void {
    const socket = this.#take(name);
    socket?.destroy();
    if (socket && code !== undefined) this.#owner.failed(code);
  }

  #take(name: string): Socket | undefined {
    const handshake = this.#pending.get(name);
    this.#pending.delete(name);
    clearTimeout(handshake?.deadline);
    return handshake?.socket;
  }
}

function contextOf({ cert, key }: Credentials): SecureContextOptions {
  return { cert, key, minVersion: 'TLSv1.2', secureOptions: constants.SSL_OP_NO_RENEGOTIATION };
}

function nameOf({ remoteAddress, remotePort, localAddress }: Socket): string {
  return `${remoteAddress} ${remotePort} ${localAddress}`;
}
