import { randomBytes } from 'node:crypto';
import { messageOf } from '../../base/errors.js';
import { Status } from '../batch.js';
import type { Relay } from '../relay.js';
import { within } from './alarm.js';
import { isDenied, unlessDenied } from './denied.js';
import { Call, dispatch } from './dispatch.js';
import { type Link, Refused } from './link.js';
import { Links } from './links.js';
import { RefusedChannels } from './refused-channels.js';
import type { Shards } from './shards.js';
import { parseRedirect } from './topology.js';

const NODE_ID_SIZE = 8;
const CHANGES_AT_ONCE = 1000;

/** Pub/sub between nodes on Redis's sharded channels. A message is its node's id and then the payload. */
export class RedisRelay implements Relay {
  onEvent: Relay['onEvent'] = () => {};
  readonly #id = randomBytes(NODE_ID_SIZE);
  readonly #shards: Shards;
  readonly #links: Links;
  /** The prefix of channel names, with one character for each byte. */
  readonly #prefix: string;
  readonly #wanted = new Set<string>();
  /** Where Redis has each subscription. */
  readonly #held = new Map<string, { link: Link; epoch: number }>();
  /** The channels in which `#wanted` and `#held` may differ, each with who waits for it. */
  readonly #todo = new Map<string, (() => void)[]>();
  readonly #doing = new Map<string, Promise<void>>();
  readonly #refused = new RefusedChannels();
  /** A denial is reported once, and again only after Redis has taken a channel that it had refused. */
  #warned = false;
  #working = false;
  /** The state of the shards and links when all channels were last gone through. */
  #checkedFor = '';

  constructor(shards: Shards, prefix: Buffer) {
    this.#shards = shards;
    // Redis's channels are common to all its databases.
    this.#prefix = `${prefix.toString('latin1')}${shards.dial.url.database}:`;
    this.#links = new Links(shards.dial, {
      probe: (link): Promise<unknown> => unlessDenied(link.call('ping')),
      onMessage: (link, channel, message): void => this.#receive(link, channel, message),
      onMoved: (): void => shards.suspect(),
    });
    shards.onCheck = (): void => void this.check();
  }

  /** Keeps a link to each master, and subscribes again wherever that has become necessary. */
  async check(): Promise<void> {
    const { masters, version } = this.#shards;
    const links = masters.map(({ endpoint }) => this.#links.to(endpoint));
    this.#links.keep((link) => links.includes(link) || link.inUse);
    const state = [version, ...links.map(({ epoch }) => epoch)].join();
    if (state !== this.#checkedFor) for (const name of this.#wanted) this.#change(name);
    this.#checkedFor = state;
    for (const name of this.#refused.due()) this.#change(name);
    await Promise.all(links.map((link) => link.check()));
  }

  follow(name: string): void {
    this.#wanted.add(name);
    this.#change(name);
  }

  leave(name: string): void {
    this.#wanted.delete(name);
    this.#change(name);
  }

  denies(name: string): boolean {
    return this.#refused.isDenied(name);
  }

  pending(name: string): Promise<void> | undefined {
    const waiting = this.#todo.get(name);
    if (waiting) return new Promise((resolve) => waiting.push(resolve));
    return this.#doing.get(name);
  }

  async publish(name: string, payload: Buffer): Promise<Status> {
    const shards = this.#shards;
    const channel = this.#channelOf(name);
    const call = new Call(shards.slotOf(channel), [channel], 'spublish', [
      channel,
      Buffer.concat([this.#id, payload]),
    ]);
    await within(shards.dial.timeoutMs, async (isLate) => {
      // Without this wait, this node's own subscription could be counted after its last subscriber has left.
      await this.pending(name);
      await dispatch(shards, [call], isLate);
    });
    if (call.error instanceof Refused) this.#complain(call.error);
    if (call.reply === undefined) return Status.Unavailable;
    return call.reply === 0 ? Status.Missing : Status.Ok;
  }

  close(): void {
    this.#links.close();
  }

  #channelOf(name: string): Buffer {
    return Buffer.from(this.#prefix + name, 'latin1');
  }

  /** A master that has become a replica still passes events on, so only the link that holds the channel is heard. */
  #receive(link: Link, channel: Buffer, message: Buffer): void {
    const name = channel.toString('latin1', this.#prefix.length);
    if (this.#held.get(name)?.link !== link || message.length < NODE_ID_SIZE) return;
    if (this.#id.compare(message, 0, NODE_ID_SIZE) !== 0) this.onEvent(name, message.subarray(NODE_ID_SIZE));
  }

  #change(name: string): void {
    if (!this.#todo.has(name)) this.#todo.set(name, []);
    if (this.#working) return;
    this.#working = true;
    setImmediate(() => void this.#work());
  }

  async #work(): Promise<void> {
    for (const [name, waiting] of this.#todo) {
      this.#todo.delete(name);
      this.#doing.set(
        name,
        this.#settle(name).then(() => waiting.forEach((resolve) => resolve())),
      );
      if (this.#doing.size === CHANGES_AT_ONCE) break;
    }
    await Promise.all(this.#doing.values());
    this.#doing.clear();
    this.#working = this.#todo.size > 0;
    if (this.#working) setImmediate(() => void this.#work());
  }

  async #settle(name: string, redirected = false): Promise<void> {
    if (!this.#wanted.has(name)) this.#refused.delete(name);
    const channel = this.#channelOf(name);
    const slot = this.#shards.slotOf(channel);
    const owner = this.#wanted.has(name) ? this.#shards.ownerOf(slot) : undefined;
    const link = owner && this.#links.to(owner.endpoint);
    const held = this.#held.get(name);
    if (held?.link === link && held?.epoch === link?.epoch) return;
    this.#held.delete(name);
    const left = held && held.link !== link ? this.#unsubscribe(held.link, channel) : undefined;
    if (redirected) await link?.check();
    if (!link?.ready) return left;
    this.#held.set(name, { link, epoch: link.epoch });
    try {
      await link.call('ssubscribe', channel);
      if (this.#refused.delete(name)) this.#recover();
    } catch (error) {
      this.#held.delete(name);
      if (!(error instanceof Refused)) return void (this.#checkedFor = '');
      const redirect = parseRedirect(error.message, link);
      if (redirected || !redirect?.moved) {
        this.#refused.add(name, isDenied(error));
        return this.#complain(error);
      }
      this.#shards.assign(slot, redirect.to);
      await this.#settle(name, true);
    }
  }

  #unsubscribe(link: Link, channel: Buffer): Promise<void> {
    return link.send('sunsubscribe', [channel], (error) => {
      if (isDenied(error)) this.#complain(error);
    });
  }

  /** Redis has taken a channel that it had refused, so the next check tries all the others. */
  #recover(): void {
    this.#checkedFor = '';
    this.#warned = false;
  }

  #complain(error: Refused): void {
    const { log } = this.#shards.dial;
    const cause = messageOf(error);
    if (!isDenied(error)) return log.error({ cause }, 'Redis refused a command of pub/sub');
    if (this.#warned) return;
    this.#warned = true;
    log.warn(
      { cause, needs: `&${this.#prefix}* +ssubscribe +sunsubscribe +spublish` },
      "Redis denies pub/sub, so SUBSCRIBE and PUBLISH fail while limits work; widen the user's ACL",
    );
  }
}
