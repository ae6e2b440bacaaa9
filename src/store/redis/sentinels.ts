import type { Endpoint } from '../../config/redis-url.js';
import { StoreUnavailable } from '../store.js';
import { type Dial, Link } from './link.js';
import { fieldOf } from './topology.js';

/** What one Sentinel says. Each failover has a higher epoch than the one before. */
interface Answer extends Endpoint {
  readonly epoch: number;
}

/** Asks the Sentinels where the master is, each by itself, so that a hung one holds up no other. */
export class Sentinels {
  readonly #links: readonly Link[];
  readonly #answers = new Map<Link, Answer>();
  #chosen: Answer | undefined;

  constructor(dial: Dial, masterName: string) {
    // The master's password is never sent to a Sentinel, which has no databases either.
    const url = { ...dial.url, username: '', password: '', ...dial.sentinelLogin, database: 0 };
    const probe = async (link: Link): Promise<void> => {
      this.#answers.set(link, await askMaster(link, masterName));
    };
    this.#links = url.endpoints.map((endpoint) => new Link(endpoint, { ...dial, url }, { probe }));
  }

  /** Hears every Sentinel out, since the quickest may be behind. Rejects if none knows the master. */
  async open(): Promise<Endpoint> {
    await Promise.all(this.#links.map((link) => link.check()));
    const master = this.master(false);
    if (master) return master;
    const causes = this.#links.map(({ unavailable }) => `Sentinel ${unavailable.message.replace(/\.$/, '')}`);
    throw new StoreUnavailable(causes.join('; '));
  }

  /** Calls `onAnswer` as each Sentinel answers or fails. */
  ask(onAnswer: () => void): void {
    for (const link of this.#links) if (!link.inUse) void link.check().then(onAnswer);
  }

  /**
   * The master of the highest epoch. A lower epoch than before comes from a Sentinel that was cut off, or from a
   * group that was set up anew, so it is believed only once the present master has stopped working.
   */
  master(presentWorks: boolean): Endpoint | undefined {
    const present = this.#chosen;
    const isPresent = ({ host, port }: Answer): number =>
      Number(host === present?.host && port === present.port);
    const best = this.#links
      .flatMap((link) => (link.ready ? (this.#answers.get(link) ?? []) : []))
      .sort((a, b) => b.epoch - a.epoch || isPresent(b) - isPresent(a))
      .at(0);
    if (best && !(presentWorks && present && best.epoch < present.epoch)) this.#chosen = best;
    return this.#chosen;
  }

  close(): void {
    for (const link of this.#links) link.close();
  }
}

/** SENTINEL MASTER has the new epoch beside the old address until a failover ends, so the address is asked for after it. */
async function askMaster(link: Link, name: string): Promise<Answer> {
  const [state, address] = await Promise.all([
    link.call('sentinel', 'master', name),
    link.call('sentinel', 'get-master-addr-by-name', name),
  ]);
  const [host, port] = (address as Buffer[]).map(String);
  return { host, port: Number(port), epoch: Number(fieldOf(state as Buffer[], 'config-epoch')) };
}
