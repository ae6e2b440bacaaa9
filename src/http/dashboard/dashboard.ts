import type { IncomingHttpHeaders } from 'node:http';
import type { ControlPlane } from '../../core/control-plane.js';
import type { Decider } from '../../decide/decider.js';
import type { EnvoyLimits } from '../../envoy/limits.js';
import { StoreUnavailable } from '../../store/store.js';
import type { Facts } from '../metrics.js';
import { json, type Reply, STORE_UNAVAILABLE } from '../reply.js';
import { Busiest } from './busiest.js';
import { mostDenied } from './denied.js';
import { readFiles } from './files.js';
import { lookUp } from './look-up.js';
import { busiestConnections, largestChannels, summary } from './overview.js';
import { listPolicies } from './policies.js';
import { Searches } from './searches.js';

type Route = (query: URLSearchParams) => object | Promise<object>;

/** The page's files and its data. */
export class Dashboard {
  readonly files: ReadonlyMap<string, Reply> = readFiles();
  readonly #decider: Decider;
  readonly #searches: Searches;
  readonly #busiest: Busiest;
  readonly #routes: ReadonlyMap<string, Route>;

  constructor(plane: ControlPlane, facts: Facts, decider: Decider, envoy: EnvoyLimits | undefined) {
    const { policies } = decider;
    this.#decider = decider;
    this.#searches = new Searches(plane);
    this.#busiest = new Busiest(plane);
    this.#routes = new Map<string, Route>([
      ['/dashboard/summary', (): Promise<object> => summary(plane, facts)],
      ['/dashboard/keys', (query): Promise<object> => this.#searches.ask(query.get('prefix') ?? '')],
      ['/dashboard/busiest', (): Promise<object> => this.#busiest.ask()],
      ['/dashboard/connections', (): object => busiestConnections(plane)],
      ['/dashboard/channels', (): object => largestChannels(plane)],
      ['/dashboard/denied', (): object => mostDenied(decider)],
      [
        '/dashboard/policies',
        (query): object => ({
          uptimeMs: plane.clock.tick().ms,
          ...listPolicies(policies, query.get('filter') ?? '', envoy),
        }),
      ],
      ['/dashboard/policy-names', (): object => ({ names: policies.index.all.map(({ name }) => name) })],
    ]);
  }

  /**
   * Gives `undefined` if there is no such route. The page sends its queries in `Throttr-Query`, since a caller may be a
   * secret and proxies log URLs.
   */
  async data(path: string, urlQuery: string, headers: IncomingHttpHeaders): Promise<Reply | undefined> {
    const headerQuery = headers['throttr-query']?.toString();
    const route = this.#routes.get(path);
    try {
      if (path === '/dashboard/look-up') return await lookUp(this.#decider, new URLSearchParams(headerQuery));
      return route && json(200, await route(new URLSearchParams(headerQuery ?? urlQuery)));
    } catch (error) {
      if (error instanceof StoreUnavailable) return STORE_UNAVAILABLE;
      throw error;
    }
  }

  /** After this, no walk touches the store. */
  stop(): void {
    this.#searches.stop();
    this.#busiest.stop();
  }
}
