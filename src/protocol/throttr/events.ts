import { messageOf } from '../../base/errors.js';
import type { Channel } from '../../core/channels.js';
import type { ControlPlane } from '../../core/control-plane.js';
import { type ConnectionView, settled, type Task } from '../../core/protocol.js';
import { Refusal } from '../../core/refusals.js';
import { Status } from '../../store/batch.js';
import type { Relay } from '../../store/relay.js';
import type { Writer } from '../../streams/writer.js';
import { Reply, Type, type ValueSize } from './commands.js';
import type { Dialect } from './dialects.js';

/** The type byte of an event before events named their channel. */
const UNNAMED_EVENT = 0x03;

const TOO_WIDE = new Refusal(
  'request_size',
  "Dropped another node's event that is too large for this --value-size",
);

/** Turns what is published, on this node or another, into events for the subscribers here. */
export class Events {
  readonly #named: boolean;
  readonly #valueSize: ValueSize;
  readonly #out: Writer;
  readonly #plane: ControlPlane;
  readonly #arrived: [name: string, payload: Buffer][] = [];

  constructor(dialect: Dialect, valueSize: ValueSize, out: Writer, plane: ControlPlane) {
    this.#named = dialect.namedEvents;
    this.#valueSize = valueSize;
    this.#out = out;
    this.#plane = plane;
    const { relay } = plane.store;
    if (relay) relay.onEvent = (name, payload): void => this.#receive(name, payload);
  }

  /** In `bytes`, the channel's name comes just before the payload. */
  send(
    sender: ConnectionView | undefined,
    channel: Channel,
    bytes: Buffer,
    payloadAt: number,
    end: number,
  ): void {
    const size = end - payloadAt;
    const nameSize = this.#named ? channel.name.length : 0;
    if (this.#named) this.#out.byte(Type.Event).byte(nameSize);
    else this.#out.byte(UNNAMED_EVENT);
    this.#out.uint(size, this.#valueSize).copy(bytes, payloadAt - nameSize, end);
    this.#plane.publisher.publish(channel, sender, size, this.#named);
  }

  /** A PUBLISH on a store that nodes share. Subscribers here get it only once the store has taken it. */
  *relay(relay: Relay, sender: ConnectionView, name: string, payload: Buffer): Task {
    const status = yield* settled(relay.publish(name, payload));
    this.#plane.refusals.reportStatus(status, sender);
    const heardHere = status !== Status.Unavailable && this.#deliver(sender, name, payload);
    if (status === Status.Ok && !heardHere) this.#plane.publisher.countRelayed(sender, payload.length);
    this.#out.byte(status === Status.Ok || heardHere ? Reply.Success : Reply.Failure);
  }

  /** The events of one read from the store share a turn, and so a write to each subscriber. */
  #receive(name: string, payload: Buffer): void {
    if (this.#arrived.push([name, payload]) > 1) return;
    queueMicrotask(() =>
      this.#plane.inTurn(() => {
        for (const event of this.#arrived.splice(0)) this.#deliverRelayed(...event);
      }),
    );
  }

  /** Another node's event has no connection here that could fail in its place. */
  #deliverRelayed(name: string, payload: Buffer): void {
    const start = this.#out.length;
    try {
      this.#deliver(undefined, name, payload);
    } catch (error) {
      this.#out.length = start;
      const message = "Dropped another node's event that could not be written";
      this.#plane.refusals.report(new Refusal('failure', message, { cause: messageOf(error) }));
    }
  }

  /** Returns whether the channel has subscribers here. */
  #deliver(sender: ConnectionView | undefined, name: string, payload: Buffer): boolean {
    const channel = this.#plane.channels.named(name);
    if (channel === undefined) return false;
    if (payload.length >= 256 ** this.#valueSize) {
      this.#plane.refusals.report(TOO_WIDE);
    } else {
      const bytes = Buffer.concat([Buffer.from(name, 'latin1'), payload]);
      this.send(sender, channel, bytes, name.length, bytes.length);
    }
    return true;
  }
}
