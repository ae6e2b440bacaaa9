import type { IncomingMessage, ServerResponse } from 'node:http';
import { checkFields } from '../rules/checks.js';
import { LIMITER_FIELDS, type LimiterOptions } from './limiter-options.js';
import { RequestLimiter } from './request-limiter.js';
import { Visit } from './visit.js';

/** These are parts of Express's request and response, declared here so that this package needs none of its types. */
interface ExpressRequest extends IncomingMessage {
  readonly ip: string | undefined;
  readonly path: string;
  get(header: string): string | undefined;
}

interface ExpressResponse extends ServerResponse {
  locals: Record<string, unknown>;
  status(code: number): this;
  json(body: unknown): unknown;
  send(body: unknown): unknown;
}

export type MiddlewareOptions<Request = ExpressRequest, Response = ExpressResponse> = LimiterOptions<
  Request,
  Response
>;

interface Middleware<Request, Response> {
  (request: Request, response: Response, next: (error?: unknown) => void): void;
  /** Closes the client if the middleware made it from a URL. */
  shutdown(): Promise<void>;
}

/** Makes a middleware that limits requests by a policy or a rule. Throws a `ThrottrError` if an option is wrong. */
export function createMiddleware<
  Request extends ExpressRequest = ExpressRequest,
  Response extends ExpressResponse = ExpressResponse,
>(options: MiddlewareOptions<Request, Response>): Middleware<Request, Response> {
  checkFields(options, LIMITER_FIELDS, '');
  const limiter = new RequestLimiter(options);
  const throttr = (request: Request, response: Response, next: (error?: unknown) => void): void =>
    limiter.handle({
      request,
      response,
      visit: new Visit(request, response),
      expose: (result) => (response.locals.throttr = result),
      sendJson: (body) => response.json(body),
      next,
    });
  return Object.assign(throttr, { shutdown: () => limiter.close() });
}
