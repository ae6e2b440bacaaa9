import { codeOf, isError, messageOf, ThrottrError } from '../base/errors.js';
import { IpAddress } from '../base/ip-address.js';
import { createClient } from '../client/index.js';
import type { Client } from '../client/types.js';
import { keepRenewing } from '../client/with-lease.js';
import { invalid } from '../rules/checks.js';
import { Outcome, WHY_UNDECIDED } from '../rules/outcome.js';
import { appendRateLimitHeaders, setRetryAfter } from './headers.js';
import { UNAVAILABLE_RETRY_MS } from './hit-counters.js';
import { type Decision, type LimitSource, limitSource } from './limit-source.js';
import type { LimiterOptions, RequestResult } from './limiter-options.js';
import { checkServerOptions, reportError } from './options.js';
import type { Visit } from './visit.js';

/** What a framework does in its own way, for one request. */
export interface Exchange<Request, Response> {
  readonly request: Request;
  readonly response: Response;
  readonly visit: Visit;
  /** Puts the result where the handler finds it. */
  expose(result: RequestResult): void;
  sendJson(body: object): void;
  /** Goes on to the handler, or with an error to the error handler. */
  next(error?: Error): void;
}

/** Limits requests, whichever framework they come through. */
export class RequestLimiter<Request extends { readonly ip?: string }, Response> {
  readonly client: Client;
  readonly #options: LimiterOptions<Request, Response>;
  readonly #source: LimitSource;

  constructor(options: LimiterOptions<Request, Response>, route?: string) {
    checkServerOptions(options);
    for (const field of ['key', 'skip', 'onDenied'] as const) {
      if (options[field] !== undefined && typeof options[field] !== 'function')
        throw invalid(`${field} must be a function.`);
    }
    this.#source = limitSource(options, route);
    this.#options = { ...options };
    this.client = typeof options.client === 'string' ? createClient(options.client) : options.client;
  }

  handle(exchange: Exchange<Request, Response>): void {
    this.#admit(exchange).then(
      (admitted) => {
        if (admitted && !exchange.visit.isOver()) exchange.next();
      },
      // Both frameworks would take a thrown `undefined` for leave to go on.
      (error: unknown) =>
        exchange.next(isError(error) ? error : new Error(messageOf(error), { cause: error })),
    );
  }

  /** Closes the client only if it was made here. */
  async close(): Promise<void> {
    if (typeof this.#options.client === 'string') await this.client.close();
  }

  async #admit(exchange: Exchange<Request, Response>): Promise<boolean> {
    const { request, response, visit } = exchange;
    const { skip, onDenied } = this.#options;
    if (await skip?.(request)) return true;
    const decision = await this.#decide(request, visit);
    if (decision === undefined) return true;
    this.#hold(decision, visit);
    if (visit.isOver()) return false;

    const { result, items } = decision;
    exchange.expose(result);
    appendRateLimitHeaders(visit.response, items);
    if (result.allowed) {
      if (result.delayMs) await visit.wait(result.delayMs);
      return true;
    }
    visit.response.statusCode = 429;
    setRetryAfter(visit.response, result.retryMs);
    if (onDenied) await onDenied(request, response, result);
    else exchange.sendJson({ error: 'Too many requests.' });
    return false;
  }

  /** Gives nothing if the visitor has left, or if the server is unavailable and such a request is allowed. */
  async #decide(request: Request, visit: Visit): Promise<Decision | undefined> {
    const { key, tier, cost, whenUnavailable, onError } = this.#options;
    const given = await key?.(request);
    const charge = {
      tier: typeof tier === 'function' ? await tier(request) : tier,
      cost: typeof cost === 'function' ? await cost(request) : cost,
    };
    if (visit.isOver()) return undefined;
    const caller = callerOf(given, request);
    try {
      return await this.#source(this.client, caller, charge);
    } catch (error) {
      void reportError(onError, error as Error);
      if (whenUnavailable === 'throw' || !isOutage(error)) throw error;
      if (whenUnavailable === 'allow') return undefined;
      const waitMs = UNAVAILABLE_RETRY_MS;
      return { result: { allowed: false, remaining: 0, resetMs: waitMs, retryMs: waitMs }, items: [] };
    }
  }

  #hold({ result: { lease }, items }: Decision, visit: Visit): void {
    if (lease === undefined) return;
    const report = (error: Error): void => void reportError(this.#options.onError, error);
    const onLost = (): void =>
      report(new ThrottrError('ERR_LEASE_LOST', 'The lease of a request lapsed before its response ended.'));
    const windows = items
      .filter(({ algorithm }) => algorithm === 'concurrency')
      .map(({ windowMs }) => windowMs);
    const stop = keepRenewing(this.client, lease, Math.min(...windows), onLost);
    visit.whenOver(() => {
      stop();
      this.client.release(lease).catch(report);
    });
  }
}

function callerOf(key: unknown, request: { readonly ip?: string }): string {
  if (key === undefined || key === null || key === '') {
    const address = IpAddress.from(request.ip ?? '')?.caller;
    if (address !== undefined) return address;
    throw invalid("The request has no IP address; give key, or mend the framework's trust-proxy setting.");
  }
  if (typeof key === 'string' || Number.isFinite(key)) return `${key as string | number}`;
  throw invalid('key must give a string, a number or nothing.');
}

const OUTAGE_CODES = ['ERR_UNAVAILABLE', 'ERR_OUTCOME_UNKNOWN', 'ERR_TOO_MANY_PENDING'];
const STORE_FAILURES = [WHY_UNDECIDED[Outcome.NoRoom], WHY_UNDECIDED[Outcome.Unavailable]];

/** Any other failure is a mistake, which would switch the limit off for good if it were let through. */
function isOutage(error: unknown): boolean {
  const code = codeOf(error) ?? '';
  if (code === 'ERR_NOT_DECIDED') return STORE_FAILURES.some((why) => messageOf(error).includes(why));
  return OUTAGE_CODES.includes(code);
}
