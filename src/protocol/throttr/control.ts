import type { Token } from '../../access/token.js';
import type { Connection } from '../../core/connection.js';
import type { Tally } from '../../core/meter.js';
import { StoreUnavailable } from '../../store/store.js';
import type { Writer } from '../../streams/writer.js';
import { type ControlPlane, UNAVAILABLE } from '../../core/control-plane.js';
import { Refusal, type Task } from '../../core/protocol.js';
import { ID_SIZE, Reply, Type, type ValueSize } from './commands.js';
import type { Dialect } from './dialects.js';
import { Events } from './events.js';
import { writeInfo } from './info.js';
import { Listings } from './listings.js';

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
    this.#listings = new Listings(dialect, valueSize, out, plane.store, plane.clock);
    this.#events = new Events(dialect, valueSize, out, plane);
  }

  open(connection: Connection): void {
    connection.awaitsAuth = this.#token !== undefined;
    if (!connection.awaitsAuth) this.#welcome(connection);
  }

  #welcome(connection: Connection): void {
    if (!this.#dialect.subscribesAtStart) return;
    this.#plane.channels.subscribe(connection, '*', connection.connectedAt);
    this.#plane.channels.subscribe(connection, connection.id, connection.connectedAt);
  }

  /** The frame's name, if it has one, runs from `nameAt` to `payloadAt`, and its payload from there to `end`. */
  answer(
    connection: Connection,
    type: Type,
    bytes: Buffer,
    nameAt: number,
    payloadAt: number,
    end: number,
  ): Task | Refusal | undefined {
    const { channels, connections } = this.#plane;
    switch (type) {
      case Type.List:
        return this.#fromStore(connection, this.#listings.records());
      case Type.Stats:
        return this.#fromStore(connection, this.#listings.statistics());
      case Type.Connections:
        return this.#listings.connections(connections.all());
      case Type.Channels:
        return this.#listings.channels(channels.all());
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
      case Type.Subscribe: {
        const name = bytes.toString('latin1', nameAt, payloadAt);
        const accepted = this.#subscribe(connection, name);
        return this.#once([name], () => this.#status(accepted));
      }
      case Type.Publish:
        return this.#publish(connection, bytes, nameAt, payloadAt, end);
    }

    const channel = channels.find(bytes, nameAt, payloadAt);
    if (channel === undefined) return void this.#status(false);
    if (type !== Type.Unsubscribe) return this.#listings.subscribers(channel);
    const ended = channels.unsubscribe(connection, channel);
    return this.#once([channel.name], () => this.#status(ended));
  }

  #publish(
    sender: Connection,
    bytes: Buffer,
    nameAt: number,
    payloadAt: number,
    end: number,
  ): Task | undefined {
    const { store, channels } = this.#plane;
    if (store.relay !== undefined) {
      const name = bytes.toString('latin1', nameAt, payloadAt);
      return this.#events.relay(store.relay, sender, name, Buffer.from(bytes.subarray(payloadAt, end)));
    }
    const channel = channels.find(bytes, nameAt, payloadAt);
    if (channel !== undefined) this.#events.send(sender, channel, bytes, payloadAt, end);
    this.#status(channel !== undefined);
  }

  #authenticate(connection: Connection, candidate: Buffer): Refusal | undefined {
    const right = this.#token?.matches(candidate) ?? true;
    this.#status(right);
    if (!right) return WRONG_TOKEN;
    if (connection.awaitsAuth) this.#welcome(connection);
    connection.awaitsAuth = false;
  }

  #subscribe(connection: Connection, name: string): boolean {
    const { channels, clock, refusals } = this.#plane;
    if (connection.subscriptions.size >= this.#maxSubscriptions) {
      const channel = channels.named(name);
      if (channel === undefined || !connection.subscriptions.has(channel)) {
        refusals.report(TOO_MANY_SUBSCRIPTIONS, connection);
        return false;
      }
    }
    channels.subscribe(connection, name, clock.unixNanos());
    connection.subscribed = true;
    return true;
  }

  /** A store that is away fails the request. Where the reply has no status or has begun, it costs the connection. */
  *#fromStore(connection: Connection, reply: Task): Task {
    const { bytesWritten } = connection;
    try {
      yield* reply;
    } catch (error) {
      const silent = this.#dialect.alwaysStatus && connection.bytesWritten === bytesWritten;
      if (!(error instanceof StoreUnavailable && silent)) throw error;
      this.#plane.refusals.report(UNAVAILABLE.refusal, connection);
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
