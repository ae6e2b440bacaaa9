import type { Outbox } from './outbox.js';

/** A certificate chain and its private key, in PEM. */
export interface Credentials {
  readonly cert: Buffer;
  readonly key: Buffer;
  /** A peer that this refuses gets no handshake: its socket is opened and closed, with nothing between. */
  readonly allows?: (address: string) => boolean;
  /** How many handshakes a listener may have under way, if that is fewer than usual. */
  readonly maxHandshakes?: number;
  /** The protocols that a listener offers by ALPN. */
  readonly alpn?: string[];
}

/** `host` is an IP address, not a name. `::` is dual-stack. Only the node streams take `tls`. */
export type Endpoint =
  { readonly host: string; readonly port: number; readonly tls?: Credentials } | { readonly path: string };

export interface Peer {
  /** As text. An IPv4 peer of a dual-stack listener is plain IPv4. Empty on a Unix socket. */
  readonly address: string;
  readonly port: number;
}

export interface Listener {
  /** The port that was bound, or 0 for a Unix socket. */
  readonly port: number;
  /** A listener with TLS has this. Handshakes that begin from now on get the new certificate. */
  renew?(credentials: Credentials): void;
  /** Stops accepting and removes the socket file. Open sockets are not affected. */
  close(): void;
}

/**
 * What happens on the sockets, in turns: any number of events, then `endTurn`. No event is delivered
 * from inside a call on `Streams`.
 *
 * A socket's id is a small integer. Its first event is `open` and its last is `close`, which always
 * comes, and comes once. The id may be used again from the next turn on.
 */
export interface StreamEvents {
  open(id: number, listener: Listener, peer: Peer): void;
  /**
   * Bytes arrived, at most `READ_SIZE` of them. They stay in `Streams.received` until `endTurn` returns.
   * What was read ahead, about 1 MB at most, may still arrive after `Action.Pause`, and
   * one socket may have several in one turn.
   */
  data(id: number, start: number, end: number): void;
  /** The peer will send no more. It can still be written to. */
  end(id: number): void;
  /**
   * How many bytes wait for the socket to take them. Comes after a write that left some waiting or
   * asked for `Action.Report`, and then as the amount shrinks, down to 0. A figure from before
   * the last `Action.Report` never comes after it.
   */
  drain(id: number, buffered: number): void;
  close(id: number): void;
  /** A connection could not be accepted. `code` is the system's, such as `EMFILE`, or has TLS or SSL in it. */
  acceptFailed(code: string): void;
  endTurn(): void;
}

/** The most that one `data` event carries, so that one busy socket cannot crowd out the others. */
export const READ_SIZE = 64 * 1024;
export const RECEIVE_BUFFER_SIZE = 1024 * 1024;

/** Moves bytes between sockets and two shared buffers. When to pause or drop a peer is the caller's choice. */
export interface Streams {
  readonly name: string;
  /** The same buffer for the life of the streams. */
  readonly received: Buffer;

  /** Rejects with an error whose `code` is the system's, such as `EADDRINUSE`. */
  listen(endpoint: Endpoint): Promise<Listener>;

  /**
   * Carries out everything in the outbox, with one write for each socket, and keeps a copy of what a
   * socket does not take. Ids of sockets that have closed are ignored. May be called outside a turn.
   * The writes may happen after it returns, but always in order and before `close`.
   */
  flush(outbox: Outbox): void;

  /**
   * How many bytes of all flushes so far wait for a socket to take them, without waiting for a `drain` event. It is 0
   * for a socket that has closed. With threads, the first call after a flush blocks until they have carried it out, and
   * later calls give the figures of that moment.
   */
  backlogOf(id: number): number;

  /** Closes every listener and socket at once, with no further events. May be called inside a turn. */
  close(): Promise<void>;
}
