import type { Clock } from '../base/clock.js';
import type { Logger } from '../base/log.js';
import type { Protocol } from './protocol.js';
import type { Store } from '../store/store.js';
import { Action } from '../streams/outbox.js';
import { READ_SIZE, type Listener, type Peer, type StreamEvents, type Streams } from '../streams/streams.js';
import { acceptFailure, refusalOf } from './admission.js';
import { Answers } from './answers.js';
import { Batcher, type LaterTurn } from './batcher.js';
import { Channels } from './channels.js';
import { Connection, Wait } from './connection.js';
import { Connections } from './connections.js';
import { BufferBudget } from './buffer-budget.js';
import type { ConnectionBounds } from './connection-bounds.js';
import { Meter, Traffic } from './meter.js';
import { Output } from './output.js';
import { Refusals } from './refusals.js';
import { Timeouts } from './timeouts.js';

/** One turn of the loop: bytes in, one batch through the store, one write for each connection. */
export class Turns implements StreamEvents {
  readonly meter: Meter = new Meter();
  readonly channels: Channels;
  readonly refusals: Refusals;
  readonly streams: Streams;
  readonly budget: BufferBudget;
  readonly output: Output;
  readonly connections: Connections;
  /** What is spoken on each listener. */
  readonly protocols: Map<Listener, Protocol> = new Map();
  /** As `later`, for a step that leaves no connection to serve. */
  readonly inTurn = (step: () => void): void =>
    this.later(() => {
      step();
      return [];
    });
  readonly #batcher: Batcher;
  readonly #clock: Clock;
  readonly #answers: Answers;
  readonly #timeouts: Timeouts;
  readonly #limits: ConnectionBounds;

  /** The connections with something to do in this turn. */
  readonly #listed: Connection[] = [];
  #listedCount = 0;
  readonly #closing: Connection[] = [];
  #bytesRead = 0;
  #stopped = false;

  constructor(
    makeStreams: (events: StreamEvents) => Streams,
    store: Store,
    clock: Clock,
    log: Logger,
    limits: ConnectionBounds,
  ) {
    // A store that is away fails at once, and a chain of promises that are already settled would starve the loop.
    const later: LaterTurn = (step) => void setImmediate(() => this.later(step));
    const drop: Connections['drop'] = (connection, refusal) => this.connections.drop(connection, refusal);
    this.channels = new Channels(store.relay);
    this.refusals = new Refusals(this.meter, log);
    this.streams = makeStreams(this);
    this.budget = new BufferBudget(limits.maxBuffered, drop);
    this.output = new Output(this.streams, this.meter.bytes, this.budget);
    this.#timeouts = new Timeouts(limits, clock, this.inTurn, drop);
    this.connections = new Connections(this, this.#timeouts, log);
    this.#batcher = new Batcher(store, this.output, clock, later);
    this.#answers = new Answers(this.#batcher, this.output, this.connections, later);
    this.#clock = clock;
    this.#limits = limits;
  }

  open(socket: number, listener: Listener, peer: Peer): void {
    const protocol = this.protocols.get(listener);
    if (protocol === undefined) throw new Error('A listener has no protocol.');
    const refusal = refusalOf(peer, listener, this.connections.count - this.#closing.length, this.#limits);
    if (refusal === undefined) {
      this.connections.add(new Connection(socket, peer, protocol, this.#clock.tick()));
    } else {
      // With no connection for the socket, its later events are ignored.
      this.refusals.report(refusal);
      this.output.turnAway(socket);
    }
  }

  data(socket: number, start: number, end: number): void {
    const connection = this.connections.bySocket[socket];
    if (connection === undefined) return;
    connection.bytesRead += end - start;
    this.#bytesRead += end - start;
    if (connection.freshEnd > connection.freshStart) this.#holdFresh(connection);
    connection.freshStart = start;
    connection.freshEnd = end;
    this.#list(connection);
  }

  end(socket: number): void {
    const connection = this.connections.bySocket[socket];
    if (connection === undefined) return;
    connection.peerEnded = true;
    this.#clock.tick();
    this.#timeouts.watch(connection);
    this.#list(connection);
  }

  drain(socket: number, buffered: number): void {
    const connection = this.connections.bySocket[socket];
    if (connection === undefined) return;
    if (buffered < connection.buffered) connection.activeAt = this.#clock.tick().ms;
    if (this.output.drained(connection, buffered)) this.#list(connection);
  }

  /** Takes effect at the end of the turn, so that requests which came just before it are still applied. */
  close(socket: number): void {
    const connection = this.connections.bySocket[socket];
    if (connection !== undefined) this.#closing.push(connection);
  }

  acceptFailed(code: string): void {
    this.refusals.report(acceptFailure(code));
  }

  endTurn(): void {
    this.#begin();
    this.#serveListed();
  }

  /** Runs `step` in a turn that no socket started, and then serves the connections that it returns. */
  later(step: () => readonly Connection[]): void {
    if (this.#stopped) return;
    this.#begin();
    for (const connection of step()) this.#list(connection);
    this.#serveListed();
  }

  /** Closes every socket at once. */
  async stop(): Promise<void> {
    this.#stopped = true;
    this.#timeouts.stop();
    for (const connection of this.connections.all()) this.connections.remove(connection);
    await this.streams.close();
  }

  #begin(): void {
    this.meter.advance(this.#clock.tick());
    this.output.now = this.#clock.ms;
    this.meter.bytes.totals[Traffic.Read] += this.#bytesRead;
    this.#bytesRead = 0;
  }

  #list(connection: Connection): void {
    if (connection.listed) return;
    connection.listed = true;
    this.#listed[this.#listedCount++] = connection;
  }

  #serveListed(): void {
    const listed = this.#listed;
    const count = this.#listedCount;
    for (let i = 0; i < count; i++) {
      const connection = listed[i];
      if (connection.task !== undefined) this.#answers.advance(connection, connection.task);
      if (connection.held.end > 0) this.#serveHeld(connection);
    }
    for (let i = 0; i < count; i++) {
      const connection = listed[i];
      if (connection.held.end > 0 || connection.freshStart === connection.freshEnd) continue;
      connection.cursor = connection.freshStart;
      connection.limit = connection.freshStart = connection.freshEnd;
      this.#answers.serve(connection, this.streams.received);
    }
    this.#batcher.run();
    for (let i = 0; i < count; i++) this.#settle(listed[i]);
    this.#listedCount = 0;
    for (let closed = this.#closing.pop(); closed; closed = this.#closing.pop())
      this.connections.remove(closed);
    this.budget.shed();
    this.output.endTurn();
  }

  /** Held bytes get a batch of their own. A cut frame takes only what it lacks from the fresh ones. */
  #serveHeld(connection: Connection): void {
    const { held } = connection;
    while (connection.waits === 0 && held.length > 0) {
      const lacking = connection.needed - held.length;
      if (lacking > 0) {
        this.#holdFresh(connection, lacking);
        if (held.length < connection.needed) return;
      }
      connection.cursor = held.start;
      connection.limit = held.end;
      this.#answers.serve(connection, held.bytes);
      this.#batcher.run();
      held.consumeTo(connection.cursor);
      connection.cursor = connection.limit = 0;
    }
  }

  /** Keeps what was not served, and reads on only while that stays small. */
  #settle(connection: Connection): void {
    connection.listed = false;
    if (connection.cursor < connection.limit) {
      connection.freshStart = connection.cursor;
      connection.freshEnd = connection.limit;
    }
    connection.cursor = connection.limit = 0;
    if (connection.freshEnd > connection.freshStart) this.#holdFresh(connection);
    if (connection.waits & Wait.Ended) return;
    connection.activeAt = this.output.now;
    if (connection.held.end > 0) this.#timeouts.watchRequest(connection);
    if (connection.held.end > 0 || connection.counted > 0) this.budget.recount(connection);
    const pause = connection.waits !== 0 && connection.held.length >= READ_SIZE;
    if (pause !== connection.paused) {
      connection.paused = pause;
      this.output.act(connection, pause ? Action.Pause : Action.Resume);
    }
    if (connection.peerEnded && connection.waits === 0) this.connections.end(connection);
  }

  #holdFresh(connection: Connection, most: number = READ_SIZE): void {
    const start = connection.freshStart;
    connection.freshStart = Math.min(connection.freshEnd, start + most);
    if (connection.waits & Wait.Ended) return;
    try {
      connection.held.append(this.streams.received, start, connection.freshStart);
    } catch (error) {
      this.connections.abandon(connection, error);
    }
  }
}
