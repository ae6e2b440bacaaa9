import type { Token } from '../../access/token.js';
import { Subscribed } from '../../core/channels.js';
import type { ControlPlane } from '../../core/control-plane.js';
import type { Tally } from '../../core/meter.js';
import type { Task } from '../../core/protocol.js';
import { Refusal } from '../../core/refusals.js';
import { Status } from '../../store/batch.js';
import { StoreUnavailable } from '../../store/store.js';
import type { Writer } from '../../streams/writer.js';
import { ID_SIZE, Reply, Type, type ValueSize } from './commands.js';
import type { Dialect } from './dialects.js';
import { Events } from './events.js';
import { writeInfo } from './info.js';
import { Listings } from './listings.js';
import type { ThrottrConnection } from './state.js';

export interface ThrottrSettings {
  readonly dialect: Dialect;
  readonly valueSize: ValueSize;
  readonly maxRequestSize: number;
  readonly maxSubscriptions: number;
  readonly token: Token | undefined;
}

const WRONG_TOKEN = new Refusal('auth', 'Closed a connection that sent a wrong token');
const TOO_MANY_SUBSCRIPTIONS = new Refusal(
  'subscriptions',
  'Refused a subscription past --max-subscriptions',
);
const NO_ROOM_TO_SUBSCRIBE = new Refusal(
  'subscriptions',
  'Refused a subscription because all of them together fill their share of the memory',
);
const CHANNEL_DENIED = new Refusal('subscriptions', 'Refused a subscription that the store denies');

/** The commands that the control plane answers. */
export class Control {
  readonly #dialect: Dialect;
  readonly #valueSize: ValueSize;
  readonly #token: Token | undefined;
  readonly #maxSubscriptions: number;
  readonly #out: Writer;
  readonly #plane: ControlPlane;
  readonly #requests: Tally;
  readonly #listings: Listings;
  readonly #events: Events;

  constructor(settings: ThrottrSettings, out: Writer, plane: ControlPlane, requests: Tally) {
    const { dialect, valueSize } = settings;
    this.#token = settings.token;
    // The two that a connection starts with are not counted.
    this.#maxSubscriptions = settings.maxSubscriptions + (dialect.subscribesAtStart ? 2 : 0);
    this.#dialect = dialect;
    this.#valueSize = valueSize;
    this.#out = out;
    this.#plane = plane;
    this.#requests = requests;
    this.#listings = new Listings(dialect, valueSize, out, plane);
    this.#events = new Events(dialect, valueSize, out, plane);
  }

  open(connection: ThrottrConnection): void {
    if (!connection.state.awaitsAuth) this.#welcome(connection);
  }

  #welcome(connection: ThrottrConnection): void {
    if (!this.#dialect.subscribesAtStart) return;
    this.#plane.channels.subscribe(connection, '*', connection.connectedAt);
    this.#plane.channels.subscribe(connection, connection.id, connection.connectedAt);
  }

  /** The frame's name, if it has one, runs from `nameAt` to `payloadAt`, and its payload from there to `end`. */
  answer(
    connection: ThrottrConnection,
    type: Type,
    bytes: Buffer,
    nameAt: number,
    payloadAt: number,
    end: number,
  ): Task | Refusal | undefined {
    const { channels, connections } = this.#plane;
    const { state } = connection;
    state.taskBytes = 0;
    switch (type) {
      case Type.List:
        return this.#fromStore(connection, this.#listings.records(state));
      case Type.Stats:
        return this.#fromStore(connection, this.#listings.statistics(state));
      case Type.Connections:
        return this.#listings.connections(state);
      case Type.Channels:
        return this.#listings.channels(state);
      case Type.Info:
        return this.#fromStore(
          connection,
          writeInfo(this.#out, this.#dialect, this.#valueSize, this.#plane, this.#requests),
        );
      case Type.Hello: {
        const [major, minor = 0] = this.#dialect.version.split('.').map(Number);
        this.#out
          .byte(Reply.Success)
          .byte(this.#valueSize)
          .byte(major)
          .byte(minor)
          .byte(this.#token ? 1 : 0);
        return;
      }
      case Type.Auth:
        return this.#authenticate(connection, bytes.subarray(nameAt, payloadAt));
      case Type.Whoami:
        return this.#once(['*', connection.id], () => {
          if (this.#dialect.alwaysStatus) this.#status(true);
          this.#out.hex(connection.id);
        });
      case Type.Connection: {
        const found = connections.find(bytes.toString('hex', end - ID_SIZE, end));
        this.#status(found !== undefined);
        if (found) this.#listings.connectionRow(found);
        return;
      }
      case Type.Subscribe:
        return this.#subscribe(connection, bytes.toString('latin1', nameAt, payloadAt));
      case Type.Publish:
        return this.#publish(connection, bytes, nameAt, payloadAt, end);
    }

    const channel = channels.find(bytes, nameAt, payloadAt);
    if (channel === undefined) return void this.#status(false);
    if (type !== Type.Unsubscribe) return this.#listings.subscribers(state, channel);
    const ended = channels.unsubscribe(connection, channel);
    return this.#once([channel.name], () => this.#status(ended));
  }

  #publish(
    sender: ThrottrConnection,
    bytes: Buffer,
    nameAt: number,
    payloadAt: number,
    end: number,
  ): Task | undefined {
    const { store, channels } = this.#plane;
    if (store.relay !== undefined) {
      const name = bytes.toString('latin1', nameAt, payloadAt);
      sender.state.taskBytes = end - payloadAt;
      return this.#events.relay(store.relay, sender, name, Buffer.from(bytes.subarray(payloadAt, end)));
    }
    const channel = channels.find(bytes, nameAt, payloadAt);
    if (channel !== undefined) this.#events.send(sender, channel, bytes, payloadAt, end);
    this.#status(channel !== undefined);
  }

  #authenticate(connection: ThrottrConnection, candidate: Buffer): Refusal | undefined {
    const right = this.#token?.matches(candidate) ?? true;
    this.#status(right);
    if (!right) return WRONG_TOKEN;
    if (connection.state.awaitsAuth) this.#welcome(connection);
    connection.state.awaitsAuth = false;
  }

  /** A subscription that the store denies is taken back, unless the connection had it before. */
  #subscribe(connection: ThrottrConnection, name: string): Task | undefined {
    const { channels, refusals, store } = this.#plane;
    const { state } = connection;
    const { listens } = state;
    const countBefore = channels.subscriptionCount;
    if (!this.#admit(connection, name)) return void this.#status(false);
    const isNew = channels.subscriptionCount > countBefore;
    if (store.relay?.denies(name)) store.relay.follow(name);
    return this.#once([name], () => {
      if (!store.relay?.denies(name)) return this.#status(true);
      const channel = channels.named(name);
      if (isNew && channel) channels.unsubscribe(connection, channel);
      state.listens = listens;
      refusals.report(CHANNEL_DENIED, connection);
      this.#status(false);
    });
  }

  #admit(connection: ThrottrConnection, name: string): boolean {
    const { channels, clock, refusals } = this.#plane;
    const result = channels.subscribe(connection, name, clock.unixNanos(), this.#maxSubscriptions);
    if (result === Subscribed.Yes) connection.state.listens = true;
    else
      refusals.report(
        result === Subscribed.TooMany ? TOO_MANY_SUBSCRIPTIONS : NO_ROOM_TO_SUBSCRIBE,
        connection,
      );
    return result === Subscribed.Yes;
  }

  /** A store that is unavailable fails the request. Where the reply has no status or has begun, it costs the connection. */
  *#fromStore(connection: ThrottrConnection, reply: Task): Task {
    const bytesWritten = connection.bytes.written;
    try {
      yield* reply;
    } catch (error) {
      const silent = this.#dialect.alwaysStatus && connection.bytes.written === bytesWritten;
      if (!(error instanceof StoreUnavailable && silent)) throw error;
      this.#plane.refusals.reportStatus(Status.Unavailable, connection);
      this.#status(false);
    }
  }

  /** On a store that nodes share, a reply that vouches for subscriptions waits until other nodes can see them. */
  #once(names: readonly string[], reply: () => void): Task | undefined {
    const { relay } = this.#plane.store;
    const pending = relay && names.flatMap((name) => relay.pending(name) ?? []);
    if (pending === undefined || pending.length === 0) return void reply();
    return (function* (): Task {
      yield Promise.all(pending);
      reply();
    })();
  }

  #status(success: boolean): void {
    this.#out.byte(success ? Reply.Success : Reply.Failure);
  }
}
