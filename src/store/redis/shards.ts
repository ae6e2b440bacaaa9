import { messageOf } from '../../base/errors.js';
import type { Endpoint } from '../../config/redis-url.js';
import type { Dial, Link } from './link.js';
import { Links } from './links.js';
import { probe } from './probe.js';
import { Sentinels } from './sentinels.js';
import { SLOTS, slotOf } from './slots.js';
import { askTopology, discoverTopology, type SlotRange } from './topology.js';

const CHECK_EVERY_MS = 250;
const CHECKS_PER_REFRESH = 4;

/** Which master has which keys, kept up to date. A single server is one shard with one slot. */
export class Shards {
  masters: readonly Link[] = [];
  /** Goes up whenever a slot changes hands. */
  version = 0;
  /** Called after each round of checks has been started. */
  onCheck: () => void = () => {};
  /** Outside a cluster, the links that are made with this dial follow the master's. */
  readonly dial: Dial;
  readonly links: Links;
  readonly #owners = new Array<Link | undefined>(SLOTS).fill(undefined);
  readonly #sentinels: Sentinels | undefined;
  /** The endpoints that the URL gave, and those that the cluster has named. */
  #known: readonly Endpoint[];
  #clusterUp = true;
  #suspect = false;
  #refreshing = false;
  #checks = 0;
  #timer: NodeJS.Timeout | undefined;

  constructor(dial: Dial, keyPrefix: string) {
    const { cluster, masterName } = dial.url;
    const leaderOf = (address: string): Link | undefined =>
      this.masters.find((link) => link.address === address);
    this.dial = cluster ? dial : { ...dial, leaderOf };
    this.#sentinels = masterName === undefined ? undefined : new Sentinels(dial, masterName);
    this.links = new Links(dial, {
      probe: (link): Promise<void> =>
        probe(link, keyPrefix).catch((error: unknown) => {
          // A master that has stepped down still redirects, which a dropped link cannot.
          if (!dial.url.cluster || !messageOf(error).startsWith('READONLY')) throw error;
          this.suspect();
        }),
    });
    this.#known = dial.url.endpoints;
  }

  get reachable(): boolean {
    return this.#clusterUp && this.masters.every((link) => link.ready);
  }

  /** Rejects if no master can be used. */
  async open(): Promise<void> {
    const { cluster, endpoints } = this.dial.url;
    await this.#adopt(
      cluster
        ? await discoverTopology(endpoints, this.dial)
        : oneShard((await this.#sentinels?.open()) ?? endpoints[0]),
    );
    if (!this.masters.some((link) => link.ready)) throw this.masters[0].unavailable;
    this.#timer = setInterval(() => this.#check(), CHECK_EVERY_MS).unref();
  }

  slotOf(key: Buffer): number {
    return this.dial.url.cluster ? slotOf(key) : 0;
  }

  ownerOf(slot: number): Link | undefined {
    return this.#owners[slot];
  }

  /** Records the new owner that a MOVED redirect names. */
  assign(slot: number, to: Endpoint): void {
    this.#owners[slot] = this.links.to(to);
    this.version++;
    this.suspect();
  }

  /** Has the next check ask the cluster for its shape. */
  suspect(): void {
    this.#suspect = true;
  }

  close(): void {
    clearInterval(this.#timer);
    this.#sentinels?.close();
    this.links.close();
  }

  #check(): void {
    for (const link of this.masters) void link.check();
    const due = ++this.#checks % CHECKS_PER_REFRESH === 0 || this.#suspect || !this.reachable;
    if (this.dial.url.cluster && due && !this.#refreshing) void this.#refresh();
    this.#sentinels?.ask(() => void this.#followSentinels());
    this.onCheck();
  }

  async #followSentinels(): Promise<void> {
    if (this.#refreshing) return;
    const [before] = this.masters;
    const master = this.#sentinels?.master(before.ready) ?? before.endpoint;
    this.#refreshing = true;
    await this.#adopt(oneShard(master));
    this.#refreshing = false;
    const [{ address }] = this.masters;
    if (address === before.address) return;
    this.dial.log.warn({ address, before: before.address }, 'The Sentinels have named a new master');
    this.onCheck();
  }

  async #refresh(): Promise<void> {
    this.#refreshing = true;
    this.#suspect = false;
    const ready = this.masters.filter((link) => link.ready);
    // Any one node may be the one that is cut off.
    const askOthers = (): Promise<SlotRange[]> => discoverTopology(this.#known, this.dial);
    try {
      const asked = ready[Math.floor(Math.random() * ready.length)] as Link | undefined;
      await this.#adopt(await (asked ? askTopology(asked).catch(askOthers) : askOthers()));
      if (!this.#clusterUp) this.dial.log.info({}, 'The Redis cluster is up again');
      this.#clusterUp = true;
    } catch (error) {
      if (this.#clusterUp) this.dial.log.error({ cause: messageOf(error) }, 'The Redis cluster is down');
      this.#clusterUp = false;
    }
    this.#refreshing = false;
  }

  async #adopt(ranges: readonly SlotRange[]): Promise<void> {
    const owners = ranges.map(({ master }) => this.links.to(master));
    const masters = new Set(owners);
    await Promise.all(
      [...masters].filter((link) => !this.masters.includes(link)).map((link) => link.check()),
    );
    ranges.forEach(({ first, last }, i) => {
      for (let slot = first; slot <= last; slot++) {
        if (this.#owners[slot] !== owners[i]) this.version++;
        this.#owners[slot] = owners[i];
      }
    });
    this.masters = [...masters];
    // A master that is taking in its first slot is reached by redirects alone.
    this.links.keep((link) => masters.has(link) || link.inUse);
    const named = [
      ...this.dial.url.endpoints,
      ...ranges.flatMap(({ master, replicas }) => [master, ...replicas]),
    ];
    this.#known = [...new Map(named.map((each) => [`${each.host} ${each.port}`, each])).values()];
  }
}

function oneShard(master: Endpoint): SlotRange[] {
  return [{ first: 0, last: 0, master, replicas: [] }];
}
