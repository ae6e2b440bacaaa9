import type { Relay } from '../store/relay.js';
import type { Connection } from './connection.js';

export interface Subscription {
  readonly connection: Connection;
  /** When it began, in Unix nanoseconds. */
  readonly since: bigint;
  /** Payload that it received. */
  bytesRead: number;
  /** Payload that its connection published on the channel. */
  bytesWritten: number;
  /** Its place in the channel's list. */
  index: number;
}

/** A channel exists while it has subscribers. */
export interface Channel {
  /** The name has one character for each byte. */
  readonly name: string;
  readonly subscriptions: Subscription[];
}

export const enum Subscribed {
  Yes,
  /** The connection has as many as it may. */
  TooMany,
  /** All subscriptions together take as much memory as they may. */
  NoRoom,
}

/** What a subscription takes of the heap with a channel of its own, without the name. A relay keeps as much again. */
const SUBSCRIPTION_BYTES = 400;

/** Who listens to what. */
export class Channels {
  subscriptionCount = 0;
  readonly #byName = new Map<string, Channel>();
  /** Saves a run of messages to one channel from making a string each. */
  #lastFound: Channel | undefined;
  readonly #relay: Relay | undefined;

  readonly #maxBytes: number;
  #bytes = 0;

  constructor(relay?: Relay, maxBytes: number = Infinity) {
    this.#maxBytes = maxBytes;
    this.#relay = relay;
  }

  get count(): number {
    return this.#byName.size;
  }

  all(): Channel[] {
    return [...this.#byName.values()];
  }

  named(name: string): Channel | undefined {
    return this.#byName.get(name);
  }

  find(bytes: Buffer, start: number, end: number): Channel | undefined {
    if (this.#lastFound === undefined || !spells(bytes, start, end, this.#lastFound.name)) {
      this.#lastFound = this.#byName.get(bytes.toString('latin1', start, end));
    }
    return this.#lastFound;
  }

  subscribe(connection: Connection, name: string, since: bigint, max?: number): Subscribed {
    const known = this.#byName.get(name);
    if (known && connection.subscriptions.has(known)) return Subscribed.Yes;
    if (max !== undefined && connection.subscriptions.size >= max) return Subscribed.TooMany;
    if (max !== undefined && this.#bytes + this.#bytesOf(name) > this.#maxBytes) return Subscribed.NoRoom;
    this.#bytes += this.#bytesOf(name);
    const index = known?.subscriptions.length ?? 0;
    const subscription = { connection, since, bytesRead: 0, bytesWritten: 0, index };
    const channel = known ?? { name, subscriptions: [subscription] };
    if (known) known.subscriptions.push(subscription);
    else {
      this.#byName.set(name, channel);
      this.#relay?.follow(name);
    }
    connection.subscriptions.set(channel, subscription);
    this.subscriptionCount++;
    return Subscribed.Yes;
  }

  /** The channel's last subscription takes the freed place. */
  unsubscribe(connection: Connection, channel: Channel): boolean {
    const subscription = connection.subscriptions.get(channel);
    if (subscription === undefined) return false;
    connection.subscriptions.delete(channel);
    this.subscriptionCount--;
    this.#bytes -= this.#bytesOf(channel.name);
    const last = channel.subscriptions.pop();
    if (last !== undefined && last !== subscription) {
      last.index = subscription.index;
      channel.subscriptions[last.index] = last;
    }
    if (channel.subscriptions.length === 0) {
      this.#byName.delete(channel.name);
      this.#lastFound = undefined;
      this.#relay?.leave(channel.name);
    }
    return true;
  }

  unsubscribeAll(connection: Connection): void {
    for (const channel of connection.subscriptions.keys()) this.unsubscribe(connection, channel);
  }

  #bytesOf(name: string): number {
    return SUBSCRIPTION_BYTES * (this.#relay ? 2 : 1) + name.length;
  }
}

function spells(bytes: Buffer, start: number, end: number, name: string): boolean {
  if (end - start !== name.length) return false;
  for (let i = 0; i < name.length; i++) if (bytes[start + i] !== name.charCodeAt(i)) return false;
  return true;
}
