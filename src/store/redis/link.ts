import { Redis } from 'ioredis';
import { formatAddress } from '../../base/address.js';
import { messageOf, nameOf } from '../../base/errors.js';
import type { Logger } from '../../base/log.js';
import type { Endpoint, RedisUrl } from '../../config/redis-url.js';
import { StoreUnavailable } from '../store.js';
import { setAlarm } from './alarm.js';
import { type Certificates, tlsOptions } from './tls-options.js';
import { RedisClock } from './redis-clock.js';

export type Argument = Buffer | string;

/** How to reach Redis. */
export interface Dial {
  readonly url: RedisUrl;
  readonly timeoutMs: number;
  /** The logger is throttled, so an outage cannot flood it. */
  readonly log: Logger;
  /** A reload changes these in place, and each new connection reads them. */
  readonly certificates?: Certificates;
  readonly sentinelLogin?: Pick<RedisUrl, 'username' | 'password'>;
  /**
   * Gives the link that a new connection to this address is to follow. A name can move to another server, which a
   * subscriber has no way to notice, so a follower connects where its leader is and goes down with it.
   */
  readonly leaderOf?: (address: string) => Link | undefined;
}

/** What a link is for. */
export interface Duty {
  /** Rejects unless the server is fit for this duty. */
  probe(link: Link): Promise<unknown>;
  onMessage?(link: Link, channel: Buffer, message: Buffer): void;
  /** Called when a slot has moved, and taken some of the link's subscriptions with it. */
  onMoved?(): void;
}

/** Redis's own answer that it did not carry a command out, or not to its end. */
export class Refused extends StoreUnavailable {}

/** Whatever ioredis would queue, send again or reconnect by itself is off: a charge goes out once. */
const PLAIN = {
  protocol: 2,
  lazyConnect: true,
  enableOfflineQueue: false,
  enableReadyCheck: false,
  autoResendUnfulfilledCommands: false,
  autoResubscribe: false,
  retryStrategy: null,
  disableClientInfo: true,
  maintNotifications: 'disabled',
  disconnectTimeout: 0,
} as const;

/** Looking up a name and a TLS handshake get at least this long. */
const MIN_CONNECT_MS = 2000;

/** The connection to one server. While it is down, calls fail at once. A late reply takes it down. */
export class Link {
  readonly clock: RedisClock = new RedisClock();
  endpoint: Endpoint;
  readonly address: string;
  ready = false;
  /** Goes up whenever the server may have forgotten this link's subscriptions. */
  epoch = 0;
  /** The error that calls get while the link is not ready. */
  unavailable: StoreUnavailable;
  readonly #dial: Dial;
  readonly #duty: Duty;
  readonly #followers = new Set<Link>();
  #redis: Redis | undefined;
  #checking: Promise<void> | undefined;
  /** The last of the commands that wait to leave in one write. */
  #corked: Promise<unknown> | undefined;
  /** Writes that have not had all their replies. */
  #writesInFlight = 0;
  #closed = false;

  constructor(endpoint: Endpoint, dial: Dial, duty: Duty) {
    this.endpoint = endpoint;
    this.address = formatAddress(endpoint.host, endpoint.port);
    this.unavailable = new StoreUnavailable(`${this.address}: not connected yet`);
    this.#dial = dial;
    this.#duty = duty;
  }

  /** Whether the link is connecting, or has a command in flight. */
  get inUse(): boolean {
    return this.#checking !== undefined || this.#writesInFlight > 0;
  }

  /** Connects if it has to, and probes. `ready` then says how that went. */
  check(): Promise<void> {
    return (this.#checking ??= this.#check().finally(() => (this.#checking = undefined)));
  }

  /** Sends one command. Any failure rejects with `StoreUnavailable`. */
  call(name: string, ...rest: Argument[]): Promise<unknown> {
    return new Promise((resolve, reject) => {
      void this.send(name, rest, (error, reply) => (error ? reject(error) : resolve(reply)));
    });
  }

  send(
    name: string,
    rest: Argument[],
    done: (error: StoreUnavailable | undefined, reply?: unknown) => void,
  ): Promise<void> {
    const redis = this.#redis;
    if (redis?.status !== 'ready') return Promise.resolve(done(this.unavailable));
    if (this.#corked === undefined) this.#cork(redis);
    const answered = redis.callBuffer(name, rest).then(
      (reply) => done(undefined, reply),
      (error: Error) =>
        done(error.name === 'ReplyError' ? new Refused(this.#wordsOf(error)) : this.unavailable),
    );
    this.#corked = answered;
    return answered;
  }

  close(): void {
    this.#closed = true;
    this.ready = false;
    this.#drop(this.#redis, 'closed');
  }

  async #check(): Promise<void> {
    const known = this.#redis;
    const leader = known ? undefined : this.#dial.leaderOf?.(this.address);
    if (leader && !leader.ready) await leader.#checking;
    if (this.#closed) return;
    if (leader && !leader.ready) {
      this.unavailable = leader.unavailable;
      return;
    }
    if (leader) leader.#followers.add(this);
    const redis = known ?? this.#create(leader && leader.#redis?.stream.remoteAddress);
    try {
      if (known === undefined) await this.#connect(redis);
      if (leader) await this.#refuseReplica();
      await this.#duty.probe(this);
    } catch (error) {
      return this.#drop(redis, this.#wordsOf(error));
    }
    if (this.ready || redis !== this.#redis) return;
    this.ready = true;
    if (this.epoch++ > 0) this.#dial.log.info({ address: this.address }, 'Connected to Redis again');
  }

  #create(host: string = this.endpoint.host): Redis {
    const { url, timeoutMs, certificates } = this.#dial;
    const redis = new Redis({
      ...PLAIN,
      host,
      port: this.endpoint.port,
      tls: url.tls ? tlsOptions(this.endpoint, url.endpoints, certificates) : undefined,
      connectTimeout: Math.max(timeoutMs, MIN_CONNECT_MS),
    });
    redis.on('error', (error) => this.#drop(redis, this.#wordsOf(error)));
    redis.on('close', () => this.#drop(redis, 'the connection was closed'));
    redis.on('smessageBuffer', (channel: Buffer, message: Buffer) =>
      this.#duty.onMessage?.(this, channel, message),
    );
    redis.on('moved', () => {
      this.epoch++;
      this.#duty.onMoved?.();
    });
    return (this.#redis = redis);
  }

  /** AUTH and SELECT are not left to ioredis, which would go on in database 0 if SELECT failed. */
  async #connect(redis: Redis): Promise<void> {
    const { username, password, database } = this.#dial.url;
    await redis.connect();
    if (username || password) await this.call('auth', ...(username ? [username] : []), password);
    if (database !== 0) await this.call('select', String(database));
  }

  /** A proxy can still send a follower elsewhere. HELLO gives the role under any ACL, unlike ROLE and INFO. */
  async #refuseReplica(): Promise<void> {
    const reply = await this.call('hello', '2').catch((error: unknown) => {
      if (error instanceof Refused) return [];
      throw error;
    });
    const fields = (reply as unknown[]).map(String);
    if (fields[fields.indexOf('role') + 1] === 'replica') throw new Error('READONLY It is a replica');
  }

  /** Replies come in order, so the last one of a write answers for all of it. */
  #cork(redis: Redis): void {
    const { timeoutMs } = this.#dial;
    redis.stream.cork();
    this.#writesInFlight++;
    process.nextTick(() => {
      redis.stream.uncork();
      const cancel = setAlarm(timeoutMs, () => this.#drop(redis, `no reply in ${timeoutMs} ms`));
      void this.#corked?.finally(() => {
        cancel();
        this.#writesInFlight--;
      });
      this.#corked = undefined;
    });
  }

  #drop(redis: Redis | undefined, cause: string): void {
    if (redis === undefined || redis !== this.#redis) return;
    if (this.ready) this.#dial.log.error({ address: this.address, cause }, 'Lost a connection to Redis');
    this.#redis = undefined;
    this.ready = false;
    this.unavailable = new StoreUnavailable(`${this.address}: ${cause}`);
    redis.disconnect();
    redis.stream?.destroy();
    for (const follower of this.#followers) follower.#drop(follower.#redis, cause);
    this.#followers.clear();
  }

  /** A server that does not know AUTH repeats its arguments. */
  #wordsOf(error: unknown): string {
    const first: unknown = nameOf(error) === 'AggregateError' ? (error as AggregateError).errors[0] : error;
    return messageOf(first).replace(/, with args beginning.*/s, '');
  }
}
