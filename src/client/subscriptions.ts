import { isError, messageOf } from '../base/errors.js';
import { checkKey, invalid } from '../rules/checks.js';
import { closed } from './failures.js';
import type { Audience, Link } from './link.js';
import { clearInterval, setInterval } from './real-time.js';
import type { ChannelEvent } from './replies.js';
import * as requests from './requests.js';
import type { Listener } from './types.js';

interface Subscription {
  readonly name: Buffer;
  readonly listeners: Set<Listener>;
  /** Set once a server has accepted the subscription. Until then its SUBSCRIBE is in flight. */
  accepted: boolean;
}

/** The listeners of each channel, which outlive any one connection. */
export class Subscriptions implements Audience {
  readonly #link: () => Link;
  /** The map's keys are the bytes of each channel's name, read as Latin-1. */
  readonly #channels = new Map<string, Subscription>();
  /** Holds the process open, also between connections. */
  #keepAlive: NodeJS.Timeout | undefined;

  constructor(link: () => Link) {
    this.#link = link;
  }

  get listening(): boolean {
    return this.#channels.size > 0;
  }

  add(channel: unknown, listener: Listener): Promise<boolean> {
    return new Promise((resolve, reject) => {
      const name = Buffer.from(checkKey(channel, 'channel'));
      if (typeof listener !== 'function') throw invalid('listener must be a function.');
      const id = name.toString('latin1');
      const subscription = this.#channels.get(id) ?? { name, listeners: new Set(), accepted: false };
      const isNew = !subscription.listeners.has(listener);
      subscription.listeners.add(listener);
      this.#channels.set(id, subscription);
      this.#keepAlive ??= setInterval(() => {}, 2 ** 30);

      const undo = (): void => {
        if (isNew) this.#drop(subscription, listener);
      };
      const call = {
        request: requests.subscribe(name),
        resolve(accepted: boolean): void {
          if (accepted) subscription.accepted = true;
          else undo();
          resolve(accepted);
        },
        reject(error: Error): void {
          undo();
          reject(error);
        },
      };
      try {
        this.#link().send(call);
      } catch (error) {
        undo();
        throw error;
      }
    });
  }

  async remove(channel: unknown, listener: Listener | undefined): Promise<boolean> {
    const name = Buffer.from(checkKey(channel, 'channel'));
    if (listener !== undefined && typeof listener !== 'function')
      throw invalid('listener must be a function.');
    const link = this.#link();
    if (link.closing) throw closed();
    const request = requests.unsubscribe(name);
    const subscription = this.#channels.get(name.toString('latin1'));
    if (listener && !subscription?.listeners.has(listener)) return false;
    // The server subscribes every connection to two channels by itself.
    if (!subscription) return new Promise((resolve, reject) => link.send({ request, resolve, reject }));
    this.#drop(subscription, listener);
    if (subscription.listeners.size === 0) await link.adjust(request);
    return true;
  }

  clear(): void {
    for (const subscription of this.#channels.values()) this.#drop(subscription, undefined);
  }

  resubscribe(): void {
    for (const { name, accepted } of this.#channels.values()) {
      if (accepted) void this.#link().adjust(requests.subscribe(name));
    }
  }

  deliver({ channel, payload }: ChannelEvent): void {
    const listeners = this.#channels.get(channel.toString('latin1'))?.listeners;
    if (!listeners) return;
    for (const listener of [...listeners]) {
      try {
        const result = listener(payload, channel);
        // The listener's promise may be of another realm, where `instanceof` would miss it.
        if (typeof result === 'object') Promise.resolve(result).catch(warn);
      } catch (error) {
        warn(error);
      }
    }
  }

  #drop(subscription: Subscription, listener: Listener | undefined): void {
    if (listener) subscription.listeners.delete(listener);
    else subscription.listeners.clear();
    const id = subscription.name.toString('latin1');
    if (subscription.listeners.size > 0 || this.#channels.get(id) !== subscription) return;
    this.#channels.delete(id);
    if (this.listening) return;
    clearInterval(this.#keepAlive);
    this.#keepAlive = undefined;
  }
}

function warn(error: unknown): void {
  process.emitWarning(`A channel's listener failed: ${messageOf(error)}`, {
    type: 'ThrottrWarning',
    detail: isError(error) ? error.stack : undefined,
  });
}
