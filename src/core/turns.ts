import type { Clock } from '../base/clock.js';
import type { Logger } from '../base/log.js';
import type { Store } from '../store/store.js';
import { Action } from '../streams/outbox.js';
import { READ_SIZE, type Listener, type Peer, type StreamEvents, type Streams } from '../streams/streams.js';
import { acceptFailure, refusalOf } from './admission.js';
import { Answers } from './answers.js';
import { Batcher, type LaterTurn } from './batcher.js';
import { BufferBudget } from './buffer-budget.js';
import { Channels } from './channels.js';
import { Connection } from './connection.js';
import type { ConnectionBounds } from './connection-bounds.js';
import { Connections } from './connections.js';
import { Meter, Traffic } from './meter.js';
import { Output } from './output.js';
import type { Protocol } from './protocol.js';
import { Refusals } from './refusals.js';
import { Timeouts } from './timeouts.js';
import { Wait } from './wait.js';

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
  /** The connections of ports that are not on the streams, which share the descriptors and the memory. */
  readonly outside: { connections: number } = { connections: 0 };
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
  readonly #bounds: ConnectionBounds;

  /** The connections with something to do in this turn. */
  readonly #listed: Connection[] = [];
  #listedCount = 0;
  readonly #closing: Connection[] = [];
  #closingApart = 0;
  #bytesRead = 0;
  #stopped = false;

  constructor(
    makeStreams: (events: StreamEvents) => Streams,
    store: Store,
    clock: Clock,
    log: Logger,
    bounds: ConnectionBounds,
  ) {
    // A store that is unavailable fails at once, and a chain of promises that are already settled would starve the loop.
    const later: LaterTurn = (step) => void setImmediate(() => this.later(step));
    const drop: Connections['drop'] = (connection, refusal) => this.connections.drop(connection, refusal);
    this.channels = new Channels(store.relay, bounds.maxSubscriptionBytes);
    this.refusals = new Refusals(this.meter, log);
    this.streams = makeStreams(this);
    this.budget = new BufferBudget(bounds.maxBuffered, drop);
    this.output = new Output(this.streams, this.meter.bytes, this.budget, () => this.connections.bySocket);
    this.#timeouts = new Timeouts(bounds, clock, this.inTurn, {
      drop,
      timeOut: (connection, refusal): void => this.connections.timeOut(connection, refusal),
    });
    this.connections = new Connections(this, this.#timeouts, log);
    this.#batcher = new Batcher(store, this.output, this.connections, clock, later);
    this.#answers = new Answers(this.#batcher, this.output, this.connections, later);
    this.#clock = clock;
    this.#bounds = bounds;
  }

  open(socket: number, listener: Listener, peer: Peer): void {
    const protocol = this.protocols.get(listener);
    if (protocol === undefined) throw new Error('A listener has no protocol.');
    const open = protocol.apart
      ? this.connections.apart.size - this.#closingApart
      : this.connections.count - (this.#closing.length - this.#closingApart);
    const total = this.connections.count + this.connections.apart.size - this.#closing.length;
    const refusal = refusalOf(peer, listener, open, this.#bounds, total + this.outside.connections);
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
    connection.bytes.read += end - start;
    if (!connection.apart) this.#bytesRead += end - start;
    if (connection.input.hasFresh) this.#holdFresh(connection);
    connection.input.arrive(start, end);
    this.#list(connection);
  }

  end(socket: number): void {
    const connection = this.connections.bySocket[socket];
    if (connection === undefined) return;
    connection.input.peerEnded = true;
    this.#clock.tick();
    this.#timeouts.watch(connection);
    this.#list(connection);
  }

  drain(socket: number, buffered: number): void {
    const connection = this.connections.bySocket[socket];
    if (connection === undefined) return;
    if (buffered < connection.unsent.buffered) connection.timing.touch(this.#clock.tick().ms);
    if (this.output.drained(connection, buffered)) this.#list(connection);
  }

  /** Takes effect at the end of the turn, so that requests which came just before it are still applied. */
  close(socket: number): void {
    const connection = this.connections.bySocket[socket];
    if (connection === undefined) return;
    this.#closing.push(connection);
    if (connection.apart) this.#closingApart++;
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
    for (const connection of [...this.connections.all(), ...this.connections.apart])
      this.connections.remove(connection);
    await this.streams.close();
  }

  #begin(): void {
    this.meter.advance(this.#clock.tick());
    this.output.now = this.#clock.ms;
    this.meter.bytes.totals[Traffic.Read] += this.#bytesRead;
    this.#bytesRead = 0;
  }

  #list(connection: Connection): void {
    if (connection.input.listed) return;
    connection.input.listed = true;
    this.#listed[this.#listedCount++] = connection;
  }

  #serveListed(): void {
    const listed = this.#listed;
    const count = this.#listedCount;
    for (let i = 0; i < count; i++) {
      const connection = listed[i];
      if (connection.task !== undefined) this.#answers.advance(connection, connection.task);
      if (connection.input.held.end > 0) this.#serveHeld(connection);
    }
    for (let i = 0; i < count; i++) {
      const connection = listed[i];
      if (connection.input.held.end > 0 || !connection.input.hasFresh) continue;
      connection.input.beginFresh();
      this.#answers.serve(connection, this.streams.received);
    }
    this.#batcher.run();
    for (let i = 0; i < count; i++) this.#settle(listed[i]);
    this.#listedCount = 0;
    for (let closed = this.#closing.pop(); closed; closed = this.#closing.pop())
      this.connections.remove(closed);
    this.#closingApart = 0;
    this.budget.shed();
    this.output.endTurn();
  }

  /** Held bytes get a batch of their own. A cut frame takes only what it lacks from the fresh ones. */
  #serveHeld(connection: Connection): void {
    const { input } = connection;
    const { held } = input;
    while (connection.waits === 0 && held.length > 0) {
      const lacking = input.needed - held.length;
      if (lacking > 0) {
        this.#holdFresh(connection, connection.protocol.delimited ? READ_SIZE : lacking);
        if (held.length < input.needed) return;
      }
      input.beginHeld();
      this.#answers.serve(connection, held.bytes);
      this.#batcher.run();
      input.finishHeld();
    }
  }

  /** Keeps what was not served, and reads on only while that stays small. */
  #settle(connection: Connection): void {
    const { input } = connection;
    input.listed = false;
    input.finishFresh();
    if (input.hasFresh) this.#holdFresh(connection);
    if (connection.waits & Wait.Ended) return;
    connection.timing.touch(this.output.now);
    const partial = connection.partialBytes > 0;
    if (partial) this.#timeouts.watchRequest(connection);
    if (partial || connection.task !== undefined || connection.share.counted > 0)
      this.budget.recount(connection);
    const pause = connection.waits !== 0 && input.held.length >= READ_SIZE;
    if (pause !== input.paused) {
      input.paused = pause;
      this.output.act(connection, pause ? Action.Pause : Action.Resume);
    }
    if (connection.waits !== 0) return;
    if (connection.state.finished) this.connections.end(connection);
    else if (input.peerEnded) this.connections.endAfterPeer(connection);
  }

  #holdFresh(connection: Connection, maxBytes: number = READ_SIZE): void {
    if (connection.waits & Wait.Ended) return connection.input.discardFresh();
    try {
      connection.input.holdFresh(this.streams.received, maxBytes);
    } catch (error) {
      this.connections.abandon(connection, error);
    }
    this.output.countHeld(connection);
  }
}
