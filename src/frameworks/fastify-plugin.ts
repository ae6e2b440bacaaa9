import type { IncomingHttpHeaders, IncomingMessage, ServerResponse } from 'node:http';
// This lets the compiler find the module that is augmented below. It reaches neither the build nor its declarations.
import type {} from 'fastify';
import { checkFields, invalid } from '../rules/checks.js';
import {
  LIMITER_FIELDS,
  type LimiterOptions,
  REQUEST_FIELDS,
  type RequestOptions,
  type RequestResult,
} from './limiter-options.js';
import { RequestLimiter } from './request-limiter.js';
import { Visit } from './visit.js';

declare module 'fastify' {
  interface FastifyRequest {
    /** The result of the last limiter that decided this request. */
    throttr?: RequestResult;
  }
  interface FastifyContextConfig {
    /** `false` exempts the route, and an object changes the plugin's options for it. */
    throttr?: false | RequestOptions<FastifyRequest & PluginRequest, PluginReply>;
  }
}

/** These are parts of Fastify's request and reply, declared here so that this package needs none of its types. */
interface PluginRequest {
  readonly ip: string;
  readonly method: string;
  readonly url: string;
  readonly headers: IncomingHttpHeaders;
}

interface PluginReply {
  code(status: number): PluginReply;
  header(name: string, value: unknown): PluginReply;
  send(body?: unknown): unknown;
}

const HOOKS = ['onRequest', 'preValidation', 'preHandler'] as const;

export type PluginOptions<Request = PluginRequest, Reply = PluginReply> = LimiterOptions<Request, Reply> & {
  /** When the limit applies: `'onRequest'` unless given. The later hooks see the body. */
  hook?: (typeof HOOKS)[number];
};

interface Route {
  readonly method?: string | string[];
  readonly url?: string;
  readonly config?: { readonly throttr?: unknown };
}

/** Every copy of this module in a process gets the same symbol, whether it was imported or required. */
const NEAREST: unique symbol = Symbol.for('throttr-native.nearestPlugin');

interface Context {
  /** The plugin that a route's override is meant for. A context inherits it until it registers one. */
  [NEAREST]?: object;
  addHook(name: string, hook: (...parameters: never[]) => unknown): unknown;
  hasRequestDecorator(name: string): boolean;
  decorateRequest(name: string, value: undefined): unknown;
}

interface HookRequest {
  readonly raw: IncomingMessage;
  readonly server: Context;
  readonly routeOptions: Route;
  throttr?: RequestResult;
}

/** Makes a plugin that limits the routes of the context that registers it. Throws a `ThrottrError` if an option is wrong. */
export function createPlugin<
  Request extends PluginRequest = PluginRequest,
  Reply extends PluginReply = PluginReply,
>(options: PluginOptions<Request, Reply>): (app: object) => Promise<void> {
  checkFields(options, [...LIMITER_FIELDS, 'hook'], '');
  const { hook = 'onRequest', ...shared } = options;
  if (!HOOKS.includes(hook)) throw invalid('hook must be onRequest, preValidation or preHandler.');
  const limiter = new RequestLimiter(shared);
  const overridden = new WeakMap<object, typeof limiter>();

  function limiterOf(context: Context, route: Route): typeof limiter | undefined {
    const { config } = route;
    if (config?.throttr === false) return undefined;
    if (config?.throttr === undefined || context[NEAREST] !== limiter) return limiter;
    const own = overridden.get(config) ?? routeLimiter({ ...shared, client: limiter.client }, route);
    overridden.set(config, own);
    return own;
  }

  function limit(
    request: Request & HookRequest,
    reply: Reply & { raw: ServerResponse },
    next: (error?: Error) => void,
  ): void {
    const chosen = limiterOf(request.server, request.routeOptions);
    if (chosen === undefined) return next();
    chosen.handle({
      request,
      response: reply,
      visit: new Visit(request.raw, reply.raw),
      expose: (result) => (request.throttr = result),
      sendJson: (body) => reply.send(body),
      next,
    });
  }

  function throttr(app: object): Promise<void> {
    const context = app as Context;
    context[NEAREST] = limiter;
    if (!context.hasRequestDecorator('throttr')) context.decorateRequest('throttr', undefined);
    // This refuses a wrong override when its route is declared. Routes may share a config, so nothing is kept.
    context.addHook('onRoute', function (this: Context, route: Route) {
      limiterOf(this, { ...route, config: { ...route.config } });
    });
    context.addHook(hook, limit);
    context.addHook('onClose', () => limiter.close());
    return Promise.resolve();
  }
  // Without this mark, Fastify would give the plugin a context of its own, which has no routes.
  return Object.assign(throttr, { [Symbol.for('skip-override')]: true });
}

function routeLimiter<Request extends PluginRequest, Reply>(
  shared: LimiterOptions<Request, Reply>,
  { method, url, config }: Route,
): RequestLimiter<Request, Reply> {
  const fields = checkFields(config?.throttr, REQUEST_FIELDS, 'config.throttr.');
  const own: RequestOptions<Request, Reply> = Object.fromEntries(
    Object.entries(fields).filter(([, value]) => value !== undefined),
  );
  const inherited = { ...shared };
  if (own.policy !== undefined) inherited.rule = inherited.prefix = inherited.tier = undefined;
  if (own.rule !== undefined) inherited.policy = inherited.tier = undefined;
  // Fastify answers HEAD with the handler of GET, so the two count together.
  const route = `${method === 'HEAD' ? 'GET' : String(method)} ${url}`;
  const apart = own.rule !== undefined && own.prefix === undefined;
  return new RequestLimiter({ ...inherited, ...own }, apart ? route : undefined);
}
