import { randomUUID } from 'node:crypto';
import type { Clock } from '../base/clock.js';
import type { Protocol, Task } from './protocol.js';
import type { Peer } from '../streams/streams.js';
import type { Channel, Subscription } from './channels.js';
import { HeldBytes } from './held-bytes.js';

/** Why a connection's requests are not being served. These are bits. */
export const enum Wait {
  /** Its socket has to take what was written, or it has had its share of this turn. */
  Drain = 1,
  /** The store has yet to answer. */
  Store = 2,
  /** It will be served no more, but its last replies may still be on their way. */
  Ended = 4,
}

/** One client: who it is, how far its requests have got, and what it has done. */
export class Connection {
  /** A random UUID as 32 lower-case hex digits. */
  readonly id: string = randomId();
  readonly socket: number;
  readonly peer: Peer;
  readonly protocol: Protocol;
  /** Unix nanoseconds. */
  readonly connectedAt: bigint;
  /** By `Clock.ms`, like the other times here. */
  readonly openedAt: number;
  /** When bytes last moved, in either direction. */
  activeAt: number;

  /** The bytes being decoded. */
  cursor = 0;
  limit = 0;
  /** The least that the next frame takes. */
  needed = 0;
  /** This turn's bytes in the receive buffer. They come after those that are held. */
  freshStart = 0;
  freshEnd = 0;
  /** A frame that a read cut short, or requests that arrived while the connection was waiting. */
  readonly held: HeldBytes = new HeldBytes();
  /** How many bytes came before the first request that is held. */
  requestOffset = -1;
  /** For how many milliseconds that request had been read, at `requestSeenAt`. */
  requestAge = 0;
  requestSeenAt = 0;
  /** Whether the connection was waiting then, which is not its client's time. */
  requestHeldUp = false;

  /** Set by its protocol while it has yet to show the token. */
  awaitsAuth = false;
  /** Set by its protocol once it has made a SUBSCRIBE of its own, after which silence is not idleness. */
  subscribed = false;

  waits = 0;
  task: Task | undefined = undefined;
  /** Whether it is on this turn's list. */
  listed = false;
  paused = false;
  peerEnded = false;
  /** Its socket is closed or about to be, and its unsent bytes are given up. */
  dropped = false;
  /** Once this is set, `socket` may belong to someone else. */
  closed = false;

  /** What its socket has not taken, as last reported. */
  buffered = 0;
  /** Bytes of large replies written since that report. */
  unreported = 0;
  /** Its part of the total in `BufferBudget`, and while it has one, its place there. */
  counted = 0;
  rank = 0;
  /** What it has cost in the turn numbered `spentIn`, in bytes written or their equal in work. */
  spent = 0;
  spentIn = 0;
  /** Bytes of events written since the last reply. */
  trailingEvents = 0;
  /** Events that came in the middle of a long reply. */
  heldEvents: HeldBytes | undefined = undefined;

  readonly subscriptions: Map<Channel, Subscription> = new Map();
  /** By the protocol's own command numbers. */
  requests: number[] = [];
  bytesRead = 0;
  bytesWritten = 0;
  bytesPublished = 0;
  bytesReceived = 0;

  constructor(socket: number, peer: Peer, protocol: Protocol, clock: Clock) {
    this.socket = socket;
    this.peer = peer;
    this.protocol = protocol;
    this.connectedAt = clock.unixNanos();
    this.openedAt = this.activeAt = clock.ms;
  }

  /** Bytes that have arrived and are not handled yet. */
  get unhandled(): number {
    const decoding = this.limit - this.cursor;
    return this.freshEnd - this.freshStart + (this.limit > 0 ? decoding : this.held.length);
  }

  /** Bytes kept for it between turns, in either direction. */
  get allocated(): number {
    return this.held.length + this.buffered + (this.heldEvents?.length ?? 0);
  }

  /** How logs name it. */
  describe(): { connection: string; peer: string } {
    const { address, port } = this.peer;
    return { connection: this.id, peer: address === '' ? 'unix socket' : formatAddress(address, port) };
  }
}

export function formatAddress(host: string, port: number): string {
  return host.includes(':') ? `[${host}]:${port}` : `${host}:${port}`;
}

/** Going through a buffer leaves one flat string, a tenth the size of the pieces that `randomUUID` joins. */
function randomId(): string {
  return Buffer.from(randomUUID().replaceAll('-', ''), 'hex').toString('hex');
}
