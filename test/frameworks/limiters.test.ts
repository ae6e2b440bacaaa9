import { once } from 'node:events';
import { connect } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import express from 'express';
import Fastify from 'fastify';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { createMiddleware } from '../../src/frameworks/express.js';
import { createPlugin } from '../../src/frameworks/fastify.js';
import { serve } from '../client/rig.js';
import { POLICIES } from '../support/policies.js';
import { socketPath } from '../support/test-server.js';
import { getter, statuses } from './backend.js';

const ONE = { prefix: 'p', rule: { limit: 1, window: '1m' } };
const ALONE = { prefix: 'p', rule: { algorithm: 'concurrency', limit: 1, window: '1m' } };
const headersOf = ({ headers }) =>
  ['ratelimit-policy', 'ratelimit', 'retry-after'].map((name) => headers.get(name));

async function listen(app) {
  onTestFinished(() => app.close());
  await app.listen({ port: 0, host: '127.0.0.1' });
  return app.server;
}

/** Each serves `handle(response, result)` behind the limiters. */
const FRAMEWORKS = {
  async Express(limiters, handle) {
    const app = express().set('trust proxy', true);
    for (const options of limiters) app.use(createMiddleware(options));
    app.use((_, res) => handle(res, res.locals.throttr));
    app.use((error, _, res, next) =>
      res.headersSent ? next(error) : res.status(500).json({ message: error.message }),
    );
    const server = app.listen(0, '127.0.0.1');
    onTestFinished(() => server.close().closeAllConnections());
    await once(server, 'listening');
    return server;
  },
  Fastify(limiters, handle) {
    const app = Fastify({ trustProxy: true, forceCloseConnections: true });
    for (const options of limiters) app.register(createPlugin(options));
    app.get('/*', (request, reply) => handle(reply.hijack().raw, request.throttr));
    return listen(app);
  },
};

describe.each(Object.entries(FRAMEWORKS))('the limiter for %s', (_, start) => {
  async function rig(...limiters) {
    const backend = await serve({ policies: POLICIES, httpPort: 0 });
    const [reached, errors, sockets] = [[], [], []];
    const shared = {
      client: backend.client,
      whenUnavailable: 'allow',
      onError: ({ code }) => errors.push(code),
    };
    const site = await start(
      limiters.map((options) => ({ ...shared, ...options })),
      (response, result) => {
        reached.push(response);
        if (response.req.url === '/stream') response.write('.');
        else response.end(JSON.stringify(result ?? null));
      },
    );
    site.on('connection', (socket) => sockets.push(socket));
    const { port } = site.address();
    /** Sends pipelined requests, and returns what leaves and waits until the site has noticed. */
    function visit(...paths) {
      const socket = connect(port, '127.0.0.1').resume();
      socket.write(paths.map((path) => `GET ${path} HTTP/1.1\r\nHost: site\r\n\r\n`).join(''));
      return async () => {
        const far = sockets.find(({ remotePort }) => remotePort === socket.localPort);
        socket.destroy();
        await new Promise((resolve) => far.once('close', resolve));
      };
    }
    return { ...backend, reached, errors, visit, get: getter(`http://127.0.0.1:${port}`) };
  }

  it('gives the handler the result, and then denies', async () => {
    const { get, reached } = await rig(ONE);
    expect(await (await get()).json()).toEqual({ allowed: true, remaining: 0, resetMs: 60_000, retryMs: 0 });
    const denied = await get();
    expect([denied.status, await denied.json(), reached.length]).toEqual([
      429,
      { error: 'Too many requests.' },
      1,
    ]);
  });

  it.each([
    { rule: { limit: 2, window: 1500 } },
    { rule: { limit: 0, window: '1m' } },
    { rule: { limit: Number.MAX_SAFE_INTEGER, window: '1m' } },
    { rule: { limit: 2, calendar: 'hour', block: '2h' } },
    { rule: { limit: 6, window: '1m', burst: 2, algorithm: 'token-bucket' } },
    { rule: { limit: 2, window: '1m', algorithm: 'sliding-window' } },
    { policy: 'site' },
    { policy: 'site', tier: 'staff' },
    { policy: 'trial' },
    { policy: 'api', cost: { everyone: 0 } },
    { policy: 'api', cost: { monthly: 6, everyone: 0 } },
  ])("writes the HTTP port's headers for %j", async ({ rule, ...call }) => {
    const { get, server } = await rig(rule ? { prefix: 'p', rule } : call);
    for (let i = 0; i < 3; i++) {
      const theirs = await fetch(`http://127.0.0.1:${server.httpPort}/v1/limit`, {
        method: 'POST',
        headers: { 'Content-Type': 'application/json' },
        body: JSON.stringify({ key: 'other', ...rule, ...call }),
      });
      const ours = await get();
      expect([ours.status, ...headersOf(ours)]).toEqual([theirs.status, ...headersOf(theirs)]);
    }
  });

  it('stacks, and keeps different rules of one prefix apart', async () => {
    const { get } = await rig({ prefix: 'p', rule: { limit: 5, window: '1m' } }, ONE, { policy: 'site' });
    expect(headersOf(await get())).toEqual([
      '"default";q=5;w=60, "default";q=1;w=60, "pages";q=2;w=60',
      '"default";r=4;t=60, "default";r=0;t=60, "pages";r=1;t=60',
      null,
    ]);
  });

  it('counts an address as the gateways spell it', async () => {
    const { get, client } = await rig(ONE);
    const seen = [];
    for (const ip of [
      '2001:db8:0:1::1',
      '2001:db8:0:2::2',
      '2001:db8:0:100::1',
      '::ffff:192.0.2.1',
      '192.0.2.1',
      'junk',
    ])
      seen.push((await get('/', { 'X-Forwarded-For': ip })).status);
    expect(seen).toEqual([200, 429, 200, 200, 429, 500]);
    expect(await client.purge('p|1/1m|2001:db8::/56')).toBe(true);
  });

  it.each([ONE, { policy: 'site', cost: 2 }])('tells long keys apart under %j', async (options) => {
    const { get } = await rig({ ...options, key: async ({ url }) => 'k'.repeat(9000) + url });
    expect(await statuses(get, ['/a', '/b', '/a'])).toEqual([200, 200, 429]);
  });

  it('takes the tier, the cost, skipping and the denial from functions', async () => {
    const { get } = await rig({
      policy: 'site',
      tier: async ({ url }) => (url === '/staff' ? 'staff' : undefined),
      cost: async () => 2,
      skip: async ({ url }) => url === '/free',
      onDenied: (_, response, { retryMs }) => response.send(`Wait ${retryMs}.`),
    });
    expect(await statuses(get, ['/free', '/', '/staff', '/free', '/'])).toEqual([200, 200, 200, 200, 429]);
    expect(await (await get()).text()).toBe('Wait 60000.');
  });

  it.each([
    [{ policy: 'absent' }, 'policy "absent"'],
    [{ policy: 'site', tier: () => 'gold' }, 'tier "gold"'],
    [{ ...ONE, cost: () => NaN }, 'cost must'],
    [{ ...ONE, key: () => ({}) }, 'key must'],
    [{ ...ONE, key: () => Promise.reject(undefined) }, 'undefined'],
    [{ ...ONE, cost: 2, onDenied: () => Promise.reject(new Error('No page.')) }, 'No page.'],
    [{ ...ONE, key: () => 'taken' }, 'holds a value'],
  ])('hands mistake %# to the error handler', async (options, message) => {
    const { get, client, reached } = await rig(options);
    await client.set('p|1/1m|taken', 'text', '1m');
    expect([(await (await get()).json()).message, reached]).toEqual([expect.stringContaining(message), []]);
  });

  it.each([
    ['allow', 200, null],
    ['deny', 429, '1'],
    ['throw', 500, null],
  ])('follows whenUnavailable: %s', async (whenUnavailable, status, retryAfter) => {
    const { get, errors } = await rig({ ...ONE, whenUnavailable, client: `unix://${socketPath()}` });
    const response = await get();
    expect([response.status, headersOf(response), errors]).toEqual([
      status,
      [null, null, retryAfter],
      ['ERR_UNAVAILABLE'],
    ]);
  });

  it('waits out a delay', async () => {
    const { get } = await rig({ policy: 'paced' });
    await get();
    const began = performance.now();
    expect(await (await get()).json()).toMatchObject({ allowed: true, delayMs: 100 });
    expect(performance.now() - began).toBeGreaterThan(95);
  });

  it.each([ALONE, { policy: 'jobs' }])('holds a lease until the response ends under %j', async (options) => {
    const { get, visit, reached } = await rig(options);
    visit('/stream');
    await expect.poll(() => reached.length).toBe(1);
    expect((await get()).status).toBe(429);
    reached[0].end();
    expect(await statuses(get, ['/', '/'])).toEqual([200, 200]);
  });

  it('renews the lease of a stream, and reports its loss', async () => {
    const { visit, client, errors } = await rig({ prefix: 'p', rule: { ...ALONE.rule, window: 900 } });
    const renew = vi.spyOn(client, 'renew');
    visit('/stream');
    await expect.poll(() => renew.mock.settledResults[0]?.value).toBe(true);
    await client.release(renew.mock.calls[0][0]);
    await expect.poll(() => errors).toEqual(['ERR_LEASE_LOST']);
  });

  it('releases the leases of a visitor who leaves, also for pipelined requests', async () => {
    const { get, visit, reached } = await rig({ prefix: 'p', rule: { ...ALONE.rule, limit: 3 } });
    const leave = visit('/stream', '/stream', '/stream');
    await expect.poll(() => reached.length).toBe(3);
    await leave();
    expect(await (await get()).json()).toMatchObject({ remaining: 2 });
  });

  it('drops a visitor who leaves during the decision', async () => {
    const { get, visit, reached, client } = await rig(ALONE);
    const [limit, release] = [client.limit.bind(client), vi.spyOn(client, 'release')];
    vi.spyOn(client, 'limit').mockImplementationOnce(async (...call) => (await leave(), limit(...call)));
    const leave = visit('/');
    await expect.poll(() => release.mock.settledResults[0]?.value).toBe(true);
    expect([(await get()).status, reached.length]).toEqual([200, 1]);
  });

  it('drops a visitor who leaves during the delay', async () => {
    const rule = { algorithm: 'token-bucket', limit: 1, window: 300, maxDelay: '1m' };
    const { get, visit, reached, client } = await rig(ALONE, { prefix: 'p', rule });
    await get();
    const limit = client.limit.bind(client);
    const left = new Promise((resolve) =>
      vi
        .spyOn(client, 'limit')
        .mockImplementationOnce(limit)
        .mockImplementationOnce(async (...call) => {
          const result = await limit(...call);
          resolve(sleep(0).then(leave));
          return result;
        }),
    );
    const leave = visit('/');
    await left;
    expect([await (await get()).json(), reached.length]).toMatchObject([{ delayMs: 600 }, 2]);
  });
});

it.each([
  [{}, 'policy or rule'],
  [{ ...ONE, policy: 'site' }, 'policy or rule'],
  [{ rule: ONE.rule }, 'prefix must'],
  [{ policy: 'site', prefix: 'p' }, 'prefix applies'],
  [{ policy: 'a b' }, 'policy must'],
  [{ ...ONE, tier: 'pro' }, 'tier applies'],
  [{ ...ONE, rule: { limit: 1, window: 'soon' } }, 'rule.window must'],
  [{ ...ONE, rule: { ...ONE.rule, cost: 2 } }, '"rule.cost"'],
  [{ ...ONE, cost: 0.5 }, 'cost must'],
  [{ ...ONE, key: 'ip' }, 'key must'],
  [{ ...ONE, whenUnavailable: undefined }, 'whenUnavailable must'],
  [{ ...ONE, hook: 'onSend' }, 'hook'],
])('refuses the options %j at once', (options, message) => {
  for (const create of [createMiddleware, createPlugin])
    expect(() => create({ client: '127.0.0.1:1', whenUnavailable: 'allow', ...options })).toThrow(message);
});

describe('the routes of Fastify', () => {
  async function rig() {
    const { client } = await serve({ policies: POLICIES });
    const app = Fastify({ forceCloseConnections: true });
    return {
      app,
      plugin: (options) => createPlugin({ client, whenUnavailable: 'throw', ...options }),
      route: (path, throttr?, on = app) => on.get(path, { config: { throttr } }, async () => ''),
      open: async () => getter(`http://127.0.0.1:${(await listen(app)).address().port}`),
    };
  }

  it('can opt out or override, and a wrong override is refused when it is declared', async () => {
    const { app, plugin, route, open } = await rig();
    await app.register(plugin(ONE));
    const own = { rule: ONE.rule };
    const routes = { plain: undefined, free: false, a: own, b: own, joined: ONE, site: { policy: 'site' } };
    for (const [name, throttr] of Object.entries(routes)) route(`/${name}`, throttr);
    expect(() => route('/wrong', { limit: 1 })).toThrow('config.throttr.limit');
    const paths = ['/plain', '/plain', '/free', '/a', '/b', '/a', '/joined', '/site', '/site', '/site'];
    expect(await statuses(await open(), paths)).toEqual([200, 429, 200, 200, 200, 429, 429, 200, 200, 429]);
    expect((await app.inject({ method: 'HEAD', url: '/a' })).statusCode).toBe(429);
  });

  it('are limited only within the context, and override only the innermost plugin', async () => {
    const { app, plugin, route, open } = await rig();
    app.register(plugin({ prefix: 'outer', rule: { limit: 9, window: '1m' } }));
    app.register(async (child) => route('/in', { cost: 2 }, child.register(plugin({ policy: 'site' }))));
    route('/out');
    const get = await open();
    expect(headersOf(await get('/in'))[1]).toBe('"default";r=8;t=60, "pages";r=0;t=60');
    expect(headersOf(await get('/out'))[1]).toBe('"default";r=7;t=60');
  });

  it('can be limited after authentication', async () => {
    const { app, plugin, route, open } = await rig();
    app.register(plugin({ ...ONE, hook: 'preHandler', key: ({ user }) => user }));
    app.addHook('preValidation', async (request) => void (request.user = request.query.user));
    route('/');
    expect(await statuses(await open(), ['/?user=a', '/?user=b', '/?user=a'])).toEqual([200, 200, 429]);
  });

  it('release their leases under inject', async () => {
    const { app, plugin, route } = await rig();
    app.register(plugin(ALONE));
    route('/');
    expect([(await app.inject('/')).statusCode, (await app.inject('/')).statusCode]).toEqual([200, 200]);
  });
});
