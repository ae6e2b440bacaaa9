import type { IncomingMessage } from 'node:http';
import type { ControlPlane } from '../core/control-plane.js';
import type { ConnectionView } from '../core/protocol.js';
import { Refusal } from '../core/refusals.js';
import type { DecisionQueue } from '../decide/decision-queue.js';
import type { Eventually } from '../store/store.js';
import { Dashboard } from './dashboard/dashboard.js';
import { Command, COMMAND_NAMES, type Decided, DecisionRoutes } from './decision-routes.js';
import { GATEWAYS } from './gateway.js';
import type { Guard } from './guard.js';
import { isJsonType } from './limit-request.js';
import { LoopDelay } from './loop-delay.js';
import { type MetricSources, scrape } from './metrics.js';
import { OPENAPI } from './openapi.js';
import { failure, json, type Reply, SHUTTING_DOWN, STORE_UNAVAILABLE } from './reply.js';

export type RouteParts = Omit<MetricSources, 'delay'>;

/** What a request's head has earned: its reply, or the function that answers its body. */
export type Plan = Reply | ((body: Buffer) => Eventually<Reply | Decided>);

const READING = ['GET', 'HEAD'];
const NOT_FOUND = failure(
  404,
  'There is no such route; try /, /healthz, /metrics, /openapi.json or /v1/limit.',
);
const NOT_JSON = failure(415, 'Send uncompressed UTF-8 with "Content-Type: application/json".');
const TOO_MANY_WAITING = new Refusal('buffered', 'Refused an HTTP request while too many wait for the store');

/** What each request of the slow way is answered with. */
export class Routes {
  stopping = false;
  readonly #parts: RouteParts;
  readonly #plane: ControlPlane;
  readonly #guard: Guard;
  readonly #queue: DecisionQueue;
  readonly #decisions: DecisionRoutes;
  readonly #dashboard: Dashboard;
  readonly #delay = new LoopDelay();

  constructor(parts: RouteParts, guard: Guard, requests: Float64Array) {
    this.#parts = parts;
    this.#plane = parts.plane;
    this.#guard = guard;
    this.#queue = parts.decider.queue;
    this.#decisions = new DecisionRoutes(parts.decider, requests);
    this.#dashboard = new Dashboard(parts.plane, parts.facts, parts.decider, parts.envoy);
  }

  plan(request: IncomingMessage, connection: ConnectionView): Plan {
    const { host, path, query } = targetOf(request);
    if (path === '/healthz') return checkMethod(request, READING) ?? ((): Reply => this.#health());
    const wrongHost = this.#guard.checkHost(host, connection);
    if (wrongHost) return wrongHost;
    const file = path === '/openapi.json' ? OPENAPI : this.#dashboard.files.get(path);
    if (file) return checkMethod(request, READING) ?? file;
    const gateway = GATEWAYS.find((each) => path.startsWith(each.path));
    if (gateway) {
      const ask = (): Promise<Reply | Decided> =>
        this.#decisions.gateway(gateway.form, path.slice(gateway.path.length), request);
      return (
        this.#guard.checkGatewayToken(request, connection) ??
        checkMethod(request, READING) ??
        ((): Eventually<Reply | Decided> => this.#unableToAsk(connection) ?? ask())
      );
    }
    const command: Command = COMMAND_NAMES.slice(0, Command.ForwardAuth).findIndex(
      (name) => path === `/v1/${name}`,
    );
    // Browsers ask for icons unbidden, which is no failed attempt at the token.
    if (path !== '/metrics' && command < 0 && !path.startsWith('/dashboard/')) return NOT_FOUND;

    const refused =
      this.#guard.checkToken(request, connection) ?? checkMethod(request, command >= 0 ? ['POST'] : READING);
    if (refused) return refused;
    if (path === '/metrics') return () => scrape({ ...this.#parts, delay: this.#delay });
    if (command < 0) return () => this.#dashboardData(path, query, request);
    return bringsJson(request)
      ? (body): Eventually<Reply | Decided> =>
          this.#unableToAsk(connection) ?? this.#decisions.post(command, body)
      : NOT_JSON;
  }

  /** Once this resolves, nothing here changes the store. */
  stopDeciding(): Promise<void> {
    this.stopping = true;
    return this.#queue.settled();
  }

  stop(): void {
    this.#dashboard.stop();
    this.#delay.stop();
  }

  #health(): Reply {
    if (this.stopping) return SHUTTING_DOWN;
    return this.#plane.store.reachable ? json(200, { status: 'ok' }) : STORE_UNAVAILABLE;
  }

  async #dashboardData(path: string, query: string, { headers }: IncomingMessage): Promise<Reply> {
    if (this.stopping) return SHUTTING_DOWN;
    return (await this.#dashboard.data(path, query, headers)) ?? NOT_FOUND;
  }

  /** This is checked only once the body is there, since the shutdown may have begun while it arrived. */
  #unableToAsk(connection: ConnectionView): Reply | undefined {
    if (this.stopping) return SHUTTING_DOWN;
    if (!this.#queue.full) return undefined;
    this.#plane.refusals.report(TOO_MANY_WAITING, connection);
    return failure(503, 'Nothing was decided: too many requests are waiting for the store.');
  }
}

/** A request through a proxy names its host in the target, which then takes the place of Host (RFC 9112, 3.2.2). */
function targetOf({ url = '', headers }: IncomingMessage): { host?: string; path: string; query: string } {
  const [, host = headers.host, path, query = ''] =
    /^(?:https?:\/\/([^/?]*))?([^?]*)(?:\?(.*))?$/is.exec(url) ?? [];
  return { host, path: path || '/', query };
}

function bringsJson({ headers }: IncomingMessage): boolean {
  return (
    isJsonType(headers['content-type'] ?? '') && (headers['content-encoding'] ?? 'identity') === 'identity'
  );
}

function checkMethod({ method = '' }: IncomingMessage, allowed: readonly string[]): Reply | undefined {
  if (allowed.includes(method)) return undefined;
  return failure(405, `Use ${allowed.join(' or ')} here.`, { Allow: allowed.join(', ') });
}
