import { performance } from 'node:perf_hooks';
import type { Clock } from '../base/clock.js';
import type { Connection } from './connection.js';
import type { ConnectionBounds } from './connection-bounds.js';
import { Refusal } from './refusals.js';
import { Wait } from './wait.js';

const AUTH_WITHIN_MS = 5000;
/** How long a connection that has ended may take none of its last replies. */
const UNREAD_FOR_MS = 60_000;

const LOOK_EVERY_MS = 100;
const MAX_SEEN_PER_LOOK = 2048;
const MAX_CLOSED_PER_LOOK = 512;
/** A look that comes this long after the last one follows a stall, and is left out. */
const STALL_MS = 3 * LOOK_EVERY_MS;
/** So that time still runs out on a server that is always late. */
const MAX_LOOKS_LEFT_OUT = 10;

const NO_AUTH = new Refusal('auth_timeout', 'Dropped a connection that did not send AUTH within 5 seconds');
const UNREAD = new Refusal('unread', 'Dropped an ended connection that did not take its last replies');
/** Nobody is told of this one. */
const UNUSED = new Refusal('idle', 'Closed a connection that its protocol keeps no longer');

interface Endings {
  drop(connection: Connection, refusal?: Refusal): void;
  timeOut(connection: Connection, refusal: Refusal): void;
}

/** The times by which one connection is judged, all by `Clock.ms`. */
export class Timing {
  readonly openedAt: number;
  /** When bytes last moved, in either direction. */
  activeAt: number;
  /** How many bytes came before the first request that is held. */
  requestOffset = -1;
  /** For how many milliseconds that request had been read, at `requestSeenAt`. */
  requestAge = 0;
  requestSeenAt = 0;
  /** Whether the connection was waiting then, which is not its client's time. */
  requestHeldUp = false;

  constructor(now: number) {
    this.openedAt = this.activeAt = now;
  }

  touch(now: number): void {
    this.activeAt = now;
  }
}

/** Closes connections whose time has run out. It looks only at suspects, and at a slice of them at a time. */
export class Timeouts {
  readonly #suspects = new Set<Connection>();
  #round: Iterator<Connection> | undefined;
  /** Found at the last look. They get until the next, so that bytes which were waiting are read first. */
  #overdue: Connection[] = [];
  #lookedAt = performance.now();
  #leftOut = 0;
  readonly #timer: NodeJS.Timeout;
  readonly #clock: Clock;
  readonly #requestTimeout: number;
  readonly #idleTimeout: number | undefined;
  readonly #halfSent: Refusal;
  readonly #idle: Refusal;
  readonly #inTurn: (step: () => void) => void;
  readonly #endings: Endings;

  constructor(
    { requestTimeout, idleTimeout }: ConnectionBounds,
    clock: Clock,
    inTurn: (step: () => void) => void,
    endings: Endings,
  ) {
    this.#clock = clock;
    this.#requestTimeout = requestTimeout;
    this.#idleTimeout = idleTimeout;
    this.#halfSent = new Refusal(
      'request_timeout',
      'Dropped a connection that left a request half sent for --request-timeout',
      { requestTimeout },
    );
    this.#idle = new Refusal('idle', 'Dropped a connection that was silent for --idle-timeout', {
      idleTimeout,
    });
    this.#inTurn = inTurn;
    this.#endings = endings;
    this.#timer = setInterval(() => this.#look(), LOOK_EVERY_MS).unref();
  }

  stop(): void {
    clearInterval(this.#timer);
  }

  /** To be called when a connection opens, and when either side ends it. */
  watch(connection: Connection): void {
    connection.timing.touch(this.#clock.ms);
    if (this.#isSuspect(connection)) this.#suspects.add(connection);
  }

  /** To be called at the end of a turn that left a request unfinished. */
  watchRequest(connection: Connection): void {
    const { timing } = connection;
    const now = this.#clock.ms;
    const offset = connection.bytes.read - connection.partialBytes;
    if (offset !== timing.requestOffset) {
      timing.requestOffset = offset;
      timing.requestAge = 0;
    } else if (!timing.requestHeldUp) timing.requestAge += now - timing.requestSeenAt;
    timing.requestHeldUp = connection.waits !== 0;
    timing.requestSeenAt = now;
    this.#suspects.add(connection);
  }

  forget(connection: Connection): void {
    this.#suspects.delete(connection);
  }

  #look(): void {
    const lastLook = this.#lookedAt;
    this.#lookedAt = performance.now();
    if (this.#lookedAt - lastLook > STALL_MS && this.#leftOut++ < MAX_LOOKS_LEFT_OUT) return;
    this.#leftOut = 0;
    if (this.#overdue.length > 0) this.#inTurn(() => this.#dropOverdue());
    if (this.#suspects.size > 0) this.#findOverdue(this.#clock.tick().ms);
    else this.#round = undefined;
  }

  #dropOverdue(): void {
    for (const connection of this.#overdue) {
      const refusal = this.#verdict(connection, this.#clock.ms);
      if (refusal === this.#halfSent) this.#endings.timeOut(connection, refusal);
      else if (refusal !== undefined)
        this.#endings.drop(connection, refusal === UNUSED ? undefined : refusal);
    }
    this.#overdue = [];
  }

  #findOverdue(now: number): void {
    const round = (this.#round ??= this.#suspects.values());
    for (let seen = 0; seen < MAX_SEEN_PER_LOOK && this.#overdue.length < MAX_CLOSED_PER_LOOK; seen++) {
      const next = round.next();
      if (next.done === true) {
        this.#round = undefined;
        return;
      }
      if (!this.#isSuspect(next.value)) this.forget(next.value);
      else if (this.#verdict(next.value, now) !== undefined) this.#overdue.push(next.value);
    }
  }

  #isSuspect(connection: Connection): boolean {
    return (
      (this.#idleTimeout !== undefined && !connection.state.listens) ||
      connection.protocol.patience !== undefined ||
      connection.state.awaitsAuth === true ||
      connection.partialBytes > 0 ||
      hasEnded(connection)
    );
  }

  #verdict(connection: Connection, now: number): Refusal | undefined {
    const { waits, timing, state } = connection;
    const { patience } = connection.protocol;
    const { activeAt } = timing;
    if (connection.dropped || waits & Wait.Store) return undefined;
    if (connection.state.awaitsAuth && now - timing.openedAt >= AUTH_WITHIN_MS) return NO_AUTH;
    if (hasEnded(connection)) return now - activeAt >= UNREAD_FOR_MS ? UNREAD : undefined;
    // What is held for a connection that waits may be whole requests.
    if (waits === 0 && connection.partialBytes > 0) {
      const age = timing.requestAge + now - timing.requestSeenAt;
      if (age >= (patience?.requestMs(state) ?? this.#requestTimeout)) return this.#halfSent;
      if (patience) return undefined;
    }
    if (patience) return now - activeAt >= patience.idleMs(state) ? UNUSED : undefined;
    if (this.#idleTimeout === undefined || connection.state.listens) return undefined;
    return now - activeAt >= this.#idleTimeout ? this.#idle : undefined;
  }
}

function hasEnded(connection: Connection): boolean {
  return connection.input.peerEnded || (connection.waits & Wait.Ended) !== 0;
}
