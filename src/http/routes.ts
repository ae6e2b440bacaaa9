import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Access } from '../access/access.js';
import type { Settings } from '../config/options.js';
import type { ControlPlane } from '../core/control-plane.js';
import { Refusal } from '../core/refusals.js';
import type { Decider } from '../decide/decider.js';
import { DecisionQueue } from '../decide/decision-queue.js';
import type { Snapshots } from '../snapshot/snapshots.js';
import { isJson, MAX_BODY_BYTES, readBody } from './body.js';
import { Dashboard } from './dashboard/dashboard.js';
import { Guard, peerOf } from './guard.js';
import { limitReply } from './limit-reply.js';
import { parseLimitRequest } from './limit-request.js';
import { LoopDelay } from './loop-delay.js';
import { type Facts, scrape } from './metrics.js';
import { failure, json, type Reply, SHUTTING_DOWN, STORE_UNAVAILABLE } from './reply.js';

export interface RouteParts {
  readonly settings: Settings;
  readonly access: Access;
  readonly plane: ControlPlane;
  readonly decider: Decider;
  readonly snapshots: Snapshots | undefined;
  readonly facts: Facts;
}

const READING = ['GET', 'HEAD'];
const NOT_FOUND = failure(404, 'There is no such route; try /, /healthz, /metrics or /v1/limit.');

/** What each request is answered with. */
export class Routes {
  readonly #parts: RouteParts;
  readonly #countConnections: () => number;
  readonly #guard: Guard;
  readonly #decisions: DecisionQueue;
  readonly #dashboard: Dashboard;
  readonly #delay: LoopDelay;
  #stopping = false;

  constructor(parts: RouteParts, countConnections: () => number) {
    const { settings, access, plane, facts } = parts;
    this.#parts = parts;
    this.#countConnections = countConnections;
    this.#guard = new Guard(settings, access.token, plane.refusals);
    this.#decisions = new DecisionQueue(plane, parts.decider, 'http');
    this.#dashboard = new Dashboard(plane, facts);
    this.#delay = new LoopDelay();
  }

  async answer(request: IncomingMessage, response: ServerResponse): Promise<Reply> {
    const [path, ...query] = (request.url ?? '').split('?');
    if (path === '/healthz') return checkMethod(request, READING) ?? this.#health();
    const wrongHost = this.#guard.checkHost(request);
    if (wrongHost) return wrongHost;
    const file = this.#dashboard.files.get(path);
    if (file) return checkMethod(request, READING) ?? file;
    // Browsers ask for icons unbidden, which is no failed attempt at the token.
    if (path !== '/metrics' && path !== '/v1/limit' && !path.startsWith('/dashboard/')) return NOT_FOUND;

    const refused =
      this.#guard.checkToken(request) ?? checkMethod(request, path === '/v1/limit' ? ['POST'] : READING);
    if (refused) return refused;
    if (path === '/v1/limit') return this.#limit(request, response);
    if (path === '/metrics')
      return scrape({ ...this.#parts, delay: this.#delay, httpConnections: this.#countConnections() });
    if (this.#stopping) return SHUTTING_DOWN;
    return (await this.#dashboard.data(path, new URLSearchParams(query.join('?')))) ?? NOT_FOUND;
  }

  /** Once this resolves, nothing here changes the store. */
  stopDeciding(): Promise<void> {
    this.#stopping = true;
    return this.#decisions.settled();
  }

  stop(): void {
    this.#dashboard.stop();
    this.#delay.stop();
  }

  #health(): Reply {
    if (this.#stopping) return SHUTTING_DOWN;
    return this.#parts.plane.store.reachable ? json(200, { status: 'ok' }) : STORE_UNAVAILABLE;
  }

  async #limit(request: IncomingMessage, response: ServerResponse): Promise<Reply> {
    const { settings, plane } = this.#parts;
    if (!isJson(request))
      return failure(415, 'Send uncompressed UTF-8 with "Content-Type: application/json".');
    const most = Math.min(MAX_BODY_BYTES, settings.maxRequestSize);
    const body = await readBody(request, response, most);
    if (body === 'cut short') return failure(400, 'The body was cut short.');
    if (body === 'too large') {
      const details = { peer: peerOf(request), most };
      plane.refusals.report(new Refusal('request_size', 'Refused an HTTP body that is too large', details));
      return failure(413, `The body may have at most ${most} bytes.`);
    }
    // Checked only now, since the shutdown may have begun while the body arrived.
    if (this.#stopping) return SHUTTING_DOWN;
    const parsed = parseLimitRequest(body);
    if ('status' in parsed) return parsed;
    if (this.#decisions.full) {
      plane.refusals.report(
        new Refusal('buffered', 'Refused an HTTP request while too many wait for the store'),
      );
      return failure(503, 'Nothing was decided: too many requests are waiting for the store.');
    }
    return limitReply(parsed, await this.#decisions.decide(parsed.rules));
  }
}

function checkMethod({ method = '' }: IncomingMessage, allowed: readonly string[]): Reply | undefined {
  if (allowed.includes(method)) return undefined;
  return failure(405, `Use ${allowed.join(' or ')} here.`, { Allow: allowed.join(', ') });
}
