import { createHash, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createServer, type IncomingMessage, request, type RequestOptions } from 'node:http';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { buffer, text } from 'node:stream/consumers';
import { setTimeout as delay } from 'node:timers/promises';
import { describe, expect, it, onTestFinished } from 'vitest';
import { parse } from 'yaml';
import { temporaryFolder } from '../cli/bin.js';
import { startHttp } from '../http/rig.js';
import { freePort } from '../support/free-port.js';
import { launch, PROXIES } from './proxies.js';

const POLICIES = parse(readFileSync(new URL('../../deploy/policies.yaml', import.meta.url), 'utf8'));
const LIMIT = POLICIES.policies.site.rules.pages.limit;
const TOKEN = 'the-secret';
const BODY = randomBytes(2 ** 21);
const digest = (bytes) => createHash('sha256').update(bytes).digest('hex');
const left = (remaining) => `"pages";r=${remaining};t=60`;

async function listen(handle, port = 0) {
  const server = createServer({ maxHeaderSize: 2 ** 16 }, handle).listen(port, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  return (server.address() as AddressInfo).port;
}

/** A visitor, a proxy with its recipe, a site and the limiter. */
async function rig(name, { token = '', failsOpen = false, options = {} } = {}) {
  const limiter = await startHttp({ policies: POLICIES, ...options });
  const seen: (Pick<IncomingMessage, 'method' | 'url' | 'headers'> & { digest: string })[] = [];
  const site = await listen(async (incoming, response) => {
    const { method, url, headers } = incoming;
    seen.push({ method, url, headers, digest: digest(await buffer(incoming)) });
    if (url === '/crash') return incoming.socket.destroy();
    response.writeHead(url === '/private' ? 403 : 200).end('the site');
  });
  const ports = { proxy: await freePort(), site, limiter: limiter.server.httpPort as number };
  const folder = temporaryFolder();
  const checkRunning = launch(name, { folder, ports, token, failsOpen });

  async function visit(path = '/', { body, ...more }: RequestOptions & { body?: Buffer } = {}) {
    const sent = request({ host: '127.0.0.1', port: ports.proxy, path, agent: false, ...more }).end(body);
    const [response] = (await once(sent, 'response')) as [IncomingMessage];
    return { status: response.statusCode, headers: response.headers, text: await text(response) };
  }

  // Traefik listens before it has its routes. The probe has an address of its own, so that it spends no visitor's quota.
  const probe = () => visit('/', { localAddress: '127.0.0.9' }).catch(() => ({ status: 404 }));
  for (const until = Date.now() + 30_000; (await probe()).status === 404; await delay(20)) {
    checkRunning();
    if (Date.now() > until) throw new Error(`${name} did not start.`);
  }
  seen.length = 0;
  return { limiter, visit, seen, folder, ports };
}

for (const [name, { program }] of Object.entries(PROXIES)) {
  const skipped = program === undefined && process.env.CI !== 'true';
  const closedStatus = name === 'Caddy' ? 502 : 500;

  describe.skipIf(skipped)(`the recipe for ${name}${skipped ? ', which is not installed' : ''}`, () => {
    it('denies a visitor over its limit whatever it forges, on a kept connection and the fast way', async () => {
      const { visit, seen, limiter } = await rig(name);
      const forged = (i) =>
        visit('/page?cost=0&tier=staff', {
          headers: {
            host: 'shop.test',
            'x-forwarded-for': `203.0.113.${i}`,
            'x-real-ip': `203.0.113.${i}`,
            cookie: `a=${'caf\xe9'.repeat(1500)}`,
          },
        });
      const first = await forged(0);
      expect(first).toMatchObject({ status: 200, text: 'the site' });
      expect(first.headers['retry-after']).toBeUndefined();
      expect([first.headers['ratelimit-policy'], first.headers.ratelimit]).toEqual(
        name === 'Traefik' ? [undefined, undefined] : [`"pages";q=${LIMIT};w=60`, left(LIMIT - 1)],
      );
      for (let i = 1; i < LIMIT; i++) expect((await forged(i)).status).toBe(200);
      for (const denied of [await forged(LIMIT), await visit('/', { method: 'POST' }), await visit('/a.png')])
        expect(denied).toMatchObject({
          status: 429,
          text: 'Too many requests.\n',
          headers: { 'retry-after': '60', 'ratelimit-policy': `"pages";q=${LIMIT};w=60`, ratelimit: left(0) },
        });
      expect(seen.map(({ url }) => url)).toEqual(Array(LIMIT).fill('/page?cost=0&tier=staff'));
      expect((await limiter.metrics()).http_connections).toBe(2);
      expect((await visit('/', { localAddress: '127.0.0.2' })).status).toBe(200);
      expect(await limiter.metrics()).toMatchObject({
        // One is the proxy's, which it has kept, and the other asks for the metrics.
        http_connections: 2,
        'http_decisions_total{way="fast"}': LIMIT + 5,
        'http_decisions_total{way="slow"}': 0,
      });
    });

    it("sends the token, and passes bodies, cookies and the site's own 403", async () => {
      const { visit, seen } = await rig(name, { token: TOKEN, options: { authToken: TOKEN } });
      const cookies = ['a', 'b', 'c'].flatMap((key) => ['Cookie', `${key}=${'x'.repeat(7000)}`]);
      const requests = [
        { headers: { 'throttr-token': 'forged', authorization: 'Basic visitor' } },
        { headers: { 'transfer-encoding': 'chunked', 'content-encoding': 'gzip' } },
        { headers: { expect: '100-continue' } },
        { headers: ['Host', 'shop.test', ...cookies] },
      ];
      for (const more of requests) {
        expect((await visit('/upload', { method: 'POST', body: BODY, ...more })).status).toBe(200);
        expect(seen.at(-1)).toMatchObject({ method: 'POST', url: '/upload', digest: digest(BODY) });
      }
      expect(seen[0].headers.authorization).toBe('Basic visitor');
      expect(seen[3].headers.cookie?.length).toBeGreaterThan(21_000);
      expect(JSON.stringify(seen)).not.toContain(TOKEN);
      expect(await visit('/private')).toMatchObject({ status: 403, text: 'the site' });
    });

    it('lets nobody in with a wrong token, asks nobody to log in, and fails closed', async () => {
      const { visit, seen, limiter } = await rig(name, { token: 'wrong', options: { authToken: TOKEN } });
      const { status, headers } = await visit('/', { headers: { 'throttr-token': TOKEN } });
      expect([status, headers['www-authenticate']]).toEqual([name === 'Traefik' ? 401 : 500, undefined]);
      await limiter.server.close();
      expect([(await visit()).status, seen]).toEqual([closedStatus, []]);
    });

    it('gives an unlimited visitor no headers', async () => {
      const site = { ...POLICIES.policies.site, tiers: { staff: 'unlimited' }, assign: { '127.*': 'staff' } };
      const { visit } = await rig(name, { options: { policies: { policies: { site } } } });
      const { status, headers } = await visit();
      expect([status, headers.ratelimit, headers['ratelimit-policy']]).toEqual([200, undefined, undefined]);
    });

    if (name === 'Traefik') return;

    it('fails open if told to, but only while the limiter is down or silent', async () => {
      const { visit, seen, limiter, ports } = await rig(name, { failsOpen: true });
      expect((await visit('/crash', { method: 'POST', body: Buffer.from('once') })).status).toBe(502);
      expect(seen).toHaveLength(1);
      for (let i = 1; i < LIMIT; i++) await visit();
      expect((await visit()).status).toBe(429);
      const padding = Object.fromEntries(['a', 'b', 'c'].map((key) => [key, 'x'.repeat(7000)]));
      expect((await visit('/', { headers: padding })).status).toBe(name === 'nginx' ? 429 : 431);

      await limiter.server.close();
      expect(await visit('/upload?a', { method: 'POST', body: BODY })).toMatchObject({ status: 200 });
      expect(seen.at(-1)).toMatchObject({ method: 'POST', url: '/upload?a', digest: digest(BODY) });
      await listen(() => {}, ports.limiter);
      expect(await visit()).toMatchObject({ status: 200, text: 'the site' });
    });

    it('follows trustedProxies', async () => {
      const policies = { ...POLICIES, trustedProxies: ['127.0.0.1'] };
      const { visit } = await rig(name, { options: { policies } });
      await visit('/', { headers: { 'x-forwarded-for': '203.0.113.1' } });
      const { headers } = await visit('/', { headers: { 'x-forwarded-for': '203.0.113.2' } });
      // Caddy drops the header unless it trusts the peer too.
      expect(headers.ratelimit).toBe(left(LIMIT - (name === 'nginx' ? 1 : 2)));
    });

    if (name !== 'nginx') return;

    it("charges once across internal redirects, and keeps nginx's own 403", async () => {
      const { visit, folder } = await rig(name);
      mkdirSync(join(folder, 'files/empty'), { recursive: true });
      writeFileSync(join(folder, 'files/index.html'), 'the index');
      expect([await visit('/files/'), await visit('/files/empty/'), await visit('/.throttr')]).toMatchObject([
        { status: 200, text: 'the index', headers: { ratelimit: left(LIMIT - 1) } },
        { status: 403, headers: { ratelimit: left(LIMIT - 2) } },
        { status: 404 },
      ]);
    });

    it('takes no 403 without a RateLimit header for a denial', async () => {
      const { visit, limiter, ports } = await rig(name);
      await limiter.server.close();
      await listen((_, response) => response.writeHead(403).end(), ports.limiter);
      expect((await visit()).status).toBe(403);
    });
  });
}
