import { expect, it, vi } from 'vitest';
import { systemTime } from '../../src/base/clock.js';
import { startServer } from '../../src/server/server.js';
import { certificate } from '../access/certificates.js';
import { startTestServer } from '../support/test-server.js';
import { head, RULE, startHttp } from './rig.js';

it('is off by default, and names its flag when the port is taken', async () => {
  const { server } = await startTestServer({});
  expect(server.httpPort).toBeUndefined();
  await expect(startServer({ port: 0, httpPort: server.port })).rejects.toThrow('--http-port');
});

it('answers HEAD, wrong methods and unknown routes', async () => {
  const { call } = await startHttp();
  expect(await call('/healthz?x', { method: 'HEAD' })).toMatchObject({
    status: 200,
    text: '',
    headers: { 'content-length': '16', 'cache-control': 'no-store', 'x-content-type-options': 'nosniff' },
  });
  expect(await call('/v1/limit')).toMatchObject({ status: 405, headers: { allow: 'POST' } });
  expect(await call('/metrics', { method: 'PUT' })).toMatchObject({
    status: 405,
    headers: { allow: 'GET, HEAD' },
  });
  for (const path of ['/nothing', '/dashboard/nothing', '//']) expect((await call(path)).status).toBe(404);
});

it('gives a page on another origin no way to spend or read', async () => {
  const { call, limit } = await startHttp({ httpAllowHost: 'Throttr.internal' });
  for (const type of ['text/plain', 'text/plain; application/json', 'application/json; charset=latin1'])
    expect((await limit(RULE, { 'content-type': type })).status).toBe(415);
  const preflight = await call('/v1/limit', { method: 'OPTIONS', headers: { origin: 'http://other.test' } });
  expect(Object.keys(preflight.headers).join()).not.toContain('access-control');
  for (const host of ['other.test', '127.0.0.1.other.test:80', 'localhost.other.test']) {
    expect((await limit(RULE, { host })).json.error).toContain('--http-allow-host');
    expect((await call('/metrics', { headers: { host } })).status).toBe(403);
    expect((await call('/healthz', { headers: { host } })).status).toBe(200);
  }
  for (const host of ['LOCALHOST:1', '[::1]:1', '[::1]', '10.0.0.1', 'throttr.internal.:80'])
    expect((await call('/metrics', { headers: { host } })).status).toBe(200);
  expect((await limit(RULE, { 'content-type': 'Application/JSON; charset=UTF-8' })).json.remaining).toBe(1);
});

it('asks for the token on all but health and the page, under any Host', async () => {
  const { call, limit, metrics } = await startHttp({ authToken: 'se cret' });
  expect((await call('/healthz')).status).toBe(200);
  expect(await call('/metrics')).toMatchObject({
    status: 401,
    headers: { 'www-authenticate': 'Bearer realm="throttr"' },
  });
  expect((await call('/dashboard/anything')).status).toBe(401);
  expect((await limit(RULE, { authorization: 'Bearer se cre' })).status).toBe(401);
  const headers = { authorization: 'bearer se cret', host: 'any.test' };
  expect((await limit(RULE, headers)).json.remaining).toBe(1);
  expect(await metrics(headers)).toMatchObject({ 'refusals_total{reason="auth"}': 3 });
});

it('speaks only TLS when the main port does', async (context) => {
  const { files, ca } = certificate(context);
  const { limit, raw, server } = await startHttp(files, ca);
  expect((await limit()).status).toBe(200);
  expect(await raw('GET /healthz HTTP/1.1\r\n\r\n').closed).toBe('');
  const stalled = raw('');
  await limit();
  await server.close();
  await stalled.closed;
}, 15_000);

it('turns away an address outside the allow-list before any handshake', async (context) => {
  const { files } = certificate(context);
  const { raw, complaints } = await startHttp({ ...files, allow: '10.0.0.0/8' });
  expect(await raw('').closed).toBe('');
  // The other one is the rig's client on the main port.
  await vi.waitFor(() => expect(complaints('not_allowed')).toHaveLength(2));
});

it('holds no more connections than --max-connections', async () => {
  const { raw, complaints } = await startHttp({ maxConnections: 1 });
  const first = raw('GET /healthz HTTP/1.1\r\n\r\n');
  await vi.waitFor(() => expect(first.heard()).toContain('200 OK'));
  expect(await raw('GET /healthz HTTP/1.1\r\n\r\n').closed).toBe('');
  expect(complaints('--max-connections')).toHaveLength(1);
});

it('refuses a large body from its length alone, or once it has grown', async () => {
  const { raw, limit } = await startHttp();
  expect(await raw(head(65_537, 'Expect: 100-continue\r\n')).closed).toMatch(/^HTTP\/1.1 413/);
  const body = JSON.stringify(RULE);
  expect((await limit(body.padEnd(65_537), { 'transfer-encoding': 'chunked' })).status).toBe(413);
  expect((await limit(body.padEnd(65_536))).json.remaining).toBe(1);
});

it('ends requests that are slow, silent or not HTTP', async () => {
  const { raw } = await startHttp({ requestTimeout: '200ms' }, undefined, systemTime);
  const sent = [
    'GET /healthz HT',
    `${head(10)}{`,
    '',
    '\x01\x02',
    `GET / HTTP/1.1\r\nA: ${'a'.repeat(17_000)}`,
  ];
  const heard = await Promise.all(sent.map((bytes) => raw(bytes).closed));
  expect(heard.map((reply) => reply.slice(9, 12))).toEqual(['408', '408', '', '400', '431']);
});
