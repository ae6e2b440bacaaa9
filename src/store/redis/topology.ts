import type { Endpoint } from '../../config/redis-url.js';
import { StoreUnavailable } from '../store.js';
import { type Dial, Link } from './link.js';

export interface SlotRange {
  readonly first: number;
  readonly last: number;
  readonly master: Endpoint;
  readonly replicas: readonly Endpoint[];
}

type Node = [host: Buffer | null, port: number, id?: Buffer, metadata?: Buffer[]];

/** Asks a node who has which slots. Rejects if that node says that the cluster is down. */
export async function askTopology(link: Link): Promise<SlotRange[]> {
  const [state, slots] = await Promise.all([link.call('cluster', 'info'), link.call('cluster', 'slots')]);
  if (!String(state).includes('cluster_state:ok'))
    throw new StoreUnavailable(`${link.address}: the cluster is down`);
  const ranges = (slots as [number, number, ...Node[]][]).map(([first, last, ...nodes]) => {
    const [master, ...replicas] = nodes.map(([host, port, , metadata = []]) => ({
      ...endpointOf(String(host ?? ''), port, link),
      hostname: fieldOf(metadata, 'hostname'),
    }));
    return { first, last, master, replicas };
  });
  return ranges.sort((a, b) => a.first - b.first);
}

/** Asks several nodes at once, each over a connection made for it, and takes the first answer. */
export async function discoverTopology(endpoints: readonly Endpoint[], dial: Dial): Promise<SlotRange[]> {
  const links = endpoints.map(
    (endpoint) => new Link(endpoint, dial, { probe: (link): Promise<unknown> => link.call('ping') }),
  );
  try {
    return await Promise.any(links.map((link) => link.check().then(() => askTopology(link))));
  } catch (error) {
    throw (error as AggregateError).errors[0];
  } finally {
    for (const link of links) link.close();
  }
}

/** Reads `MOVED 3999 10.0.0.7:6379`, or the same with `ASK`. */
export function parseRedirect(message: string, from: Link): { moved: boolean; to: Endpoint } | undefined {
  const match = /^(MOVED|ASK) \d+ (.*):(\d+)$/.exec(message);
  return match
    ? { moved: match[1] === 'MOVED', to: endpointOf(match[2], Number(match[3]), from) }
    : undefined;
}

/** Reads a reply in which names and values take turns. */
export function fieldOf(reply: readonly unknown[], name: string): string | undefined {
  const at = reply.findIndex((each, i) => i % 2 === 0 && String(each) === name);
  return at < 0 ? undefined : String(reply[at + 1]);
}

/** A node leaves the host out to mean the one by which it was reached. */
function endpointOf(host: string, port: number, from: Link): Endpoint {
  return { host: host || from.endpoint.host, port };
}
