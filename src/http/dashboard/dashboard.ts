import type { ControlPlane } from '../../core/control-plane.js';
import { StoreUnavailable } from '../../store/store.js';
import type { Facts } from '../metrics.js';
import { json, type Reply, STORE_UNAVAILABLE } from '../reply.js';
import { Busiest } from './busiest.js';
import { readFiles } from './files.js';
import { busiestConnections, largestChannels, summary } from './overview.js';
import { Searches } from './searches.js';

type Route = (query: URLSearchParams) => object | Promise<object>;

/** The page's files and its data. */
export class Dashboard {
  readonly files: ReadonlyMap<string, Reply> = readFiles();
  readonly #searches: Searches;
  readonly #busiest: Busiest;
  readonly #routes: ReadonlyMap<string, Route>;

  constructor(plane: ControlPlane, facts: Facts) {
    this.#searches = new Searches(plane);
    this.#busiest = new Busiest(plane);
    this.#routes = new Map<string, Route>([
      ['/dashboard/summary', (): Promise<object> => summary(plane, facts)],
      ['/dashboard/keys', (query): Promise<object> => this.#searches.ask(query.get('prefix') ?? '')],
      ['/dashboard/busiest', (): Promise<object> => this.#busiest.ask()],
      ['/dashboard/connections', (): object => busiestConnections(plane)],
      ['/dashboard/channels', (): object => largestChannels(plane)],
    ]);
  }

  /** Gives `undefined` if there is no such route. */
  async data(path: string, query: URLSearchParams): Promise<Reply | undefined> {
    const route = this.#routes.get(path);
    try {
      return route && json(200, await route(query));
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
