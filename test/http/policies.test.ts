import { createHash } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { temporaryFolder } from '../cli/bin.js';
import { clientOf } from '../client/rig.js';
import { POLICIES } from '../support/policies.js';
import { post, startHttp, statuses } from './rig.js';

const start = (options = {}) => startHttp({ policies: POLICIES, ...options });
const FAST = 'http_decisions_total{way="fast"}';

describe.each([
  ['fast', {}],
  // A byte outside ASCII sends a request the slow way.
  ['slow', { cookie: 'caf\xe9' }],
])('on the %s way', (way, more) => {
  async function rig(options) {
    const started = await start(options);
    const visit = (path, headers = {}) =>
      started.call(`/v1/${path}`, { headers: { 'x-forwarded-for': '203.0.113.9', ...more, ...headers } });
    const client = clientOf(started.server.port, { token: options?.authToken });
    const keys = async () => (await client.list()).map(({ key }) => key.toString());
    return { ...started, visit, keys, limit: (body) => started.limit(body, more) };
  }

  it('names the rules of a policy in the body and the headers', async () => {
    const { limit, metrics, time } = await rig();
    time.setWall(Date.UTC(2030, 1));
    const { json, headers } = await limit({ policy: 'api', key: 'a', tier: 'pro', cost: 2 });
    expect(json.rules[0]).toEqual({ name: 'burst', remaining: 0, resetMs: 1000, retryMs: 0 });
    expect(headers).toMatchObject({
      'ratelimit-policy': '"burst";q=2;w=1, "monthly";q=1000;w=2419200, "everyone";q=100;w=60',
      ratelimit: '"burst";r=0;t=1, "monthly";r=998;t=2419200, "everyone";r=98;t=60',
    });
    const unlimited = await limit({ policy: 'api', key: 'internal:1' });
    expect([unlimited.json, unlimited.headers.ratelimit]).toEqual([
      { allowed: true, remaining: null, resetMs: 0, retryMs: 0, rules: [] },
      undefined,
    ]);
    expect(await metrics()).toMatchObject({ [`http_decisions_total{way="${way}"}`]: 2 });
  });

  it.each([
    ['forward-auth', 429, 'Too many requests.\n'],
    ['auth-request', 403, ''],
  ])('answers %s, and takes nothing from the query', async (route, status, text) => {
    const { visit, metrics } = await rig();
    const path = `${route}/site?cost=0&tier=staff&limit=9`;
    expect(await visit(path)).toMatchObject({
      status: 200,
      text: '',
      headers: { ratelimit: '"pages";r=1;t=60' },
    });
    await visit(path);
    expect(await visit(path)).toMatchObject({
      status,
      text,
      headers: { 'retry-after': '60', 'ratelimit-policy': '"pages";q=2;w=60' },
    });
    expect(await metrics()).toMatchObject({
      [`http_decisions_total{way="${way}"}`]: 3,
      [`requests_total{protocol="http",command="${route}"}`]: 3,
    });
  });

  it.each([
    ['192.0.2.1, 203.0.113.9', '203.0.113.9'],
    ['junk,203.0.113.9:4711 , 10.1.1.1,fd00::1', '203.0.113.9'],
    ['::FFFF:cb00:7109', '203.0.113.9'],
    ['[2001:DB8:0:1ff::7]:443', '2001:db8:0:100::/56'],
    ['10.0.0.1, 10.0.0.2', '10.0.0.1'],
  ])('takes %s for the caller %s', async (chain, caller) => {
    const { visit, keys } = await rig();
    await visit('forward-auth/site', { 'x-forwarded-for': chain });
    expect(await keys()).toEqual([`@site:pages:0{=${caller}}`]);
  });

  it("stores a header's value only as a hash, which assign and reset take in plain", async () => {
    const { visit, keys, postJson } = await rig();
    expect((await visit('forward-auth/api', { 'X-Api-Key': 'acct:7' })).headers.ratelimit).toContain('r=999');
    const hash = createHash('sha256').update('acct:7').digest('hex').slice(0, 32);
    expect(await keys()).toEqual([`@api:burst:1{~${hash}}`, `@api:monthly:0{~${hash}}`, '@{api}:everyone:0']);
    expect((await postJson('/v1/reset', { policy: 'api', key: 'acct:7' })).json).toEqual({ reset: true });
    expect(await keys()).toEqual(['@{api}:everyone:0']);
  });

  it("lets no header claim an address's tier or records", async () => {
    const { visit } = await rig();
    const monthly = async (headers) =>
      /"monthly";r=(\d+)/.exec((await visit('forward-auth/api', headers)).headers.ratelimit)?.[1];
    expect(await monthly({ 'x-forwarded-for': '198.51.100.1' })).toBeUndefined();
    expect([
      await monthly({ 'x-api-key': '198.51.100.1' }),
      await monthly({ 'x-api-key': '203.0.113.9' }),
      await monthly({ 'x-api-key': '' }),
    ]).toEqual(['9', '9', '9']);
  });

  it('takes the token from Throttr-Token alone', async () => {
    const { visit } = await rig({ authToken: 'secret' });
    const offers = [
      { authorization: 'Bearer secret' },
      { 'throttr-token': 'wrong' },
      { 'throttr-token': 'secret', authorization: 'Basic visitor' },
    ];
    for (const [i, headers] of offers.entries())
      expect((await visit('forward-auth/site', headers)).status).toBe(i < 2 ? 401 : 200);
  });

  it.each([
    ['forward-auth/site', { 'x-forwarded-for': '' }, 400, 'X-Forwarded-For'],
    ['forward-auth/site', { 'x-forwarded-for': '203.0.113.9, unknown' }, 400, 'X-Forwarded-For'],
    ['forward-auth/api', { 'x-api-key': ['a', 'b'] }, 400, 'only once'],
    ['forward-auth/sight', {}, 400, 'policy "sight"'],
    ['auth-request/jobs', {}, 400, '"running", and a gateway cannot release'],
    ['auth-request/paced', {}, 400, '"turns", and a gateway cannot wait'],
    ['forward-auth/site', { host: 'other.test' }, 403, 'Host'],
  ])('refuses %s with %o, and charges nothing', async (path, headers, status, words) => {
    const { visit, keys } = await rig();
    expect(await visit(path, headers)).toMatchObject({
      status,
      json: { error: expect.stringContaining(words) },
    });
    expect(await keys()).toEqual([]);
  });
});

it('needs X-Forwarded-For, and answers HEAD without a body', async () => {
  const { call, raw } = await start();
  expect((await call('/v1/forward-auth/site')).status).toBe(400);
  const head = (more) => `HEAD /v1/forward-auth/site HTTP/1.1\r\nX-Forwarded-For: ::1\r\n${more}\r\n`;
  const heard = await raw(head('').repeat(2) + head('Connection: close\r\n')).closed;
  expect([statuses(heard), heard.endsWith('\r\n\r\n')]).toEqual([[200, 200, 429], true]);
});

it('resets an IPv6 caller by any of its addresses', async () => {
  const { call, postJson } = await start();
  await call('/v1/forward-auth/site', { headers: { 'x-forwarded-for': '2001:db8::1' } });
  expect((await postJson('/v1/reset', { policy: 'site', key: '2001:db8:0:7::9' })).json).toEqual({
    reset: true,
  });
});

it.each([
  [{ policy: 'apj', key: 'a' }, 'policy'],
  [{ policy: 'api' }, 'key'],
  [{ policy: 'api', key: 'a', tier: 'gold' }, 'tier'],
  [{ policy: 'api', key: 'a', tier: '' }, 'tier'],
  [{ policy: 'api', key: 'a', cost: { daily: 1 } }, 'cost'],
  [{ policy: 'api', key: 'a', limit: 1 }, 'limit'],
  [{ key: 'a', limit: 1, window: 1, tier: 'pro' }, 'tier'],
])('names the field at fault in %o', async (body, field) => {
  expect(await (await start()).limit(body)).toMatchObject({ status: 400, json: { field } });
});

it('gives a lease that can be released', async () => {
  const { limit, postJson } = await start();
  const { lease } = (await limit({ policy: 'jobs', key: 'a' })).json;
  expect((await postJson('/v1/release', { lease })).json).toEqual({ released: true });
});

it('counts by policy and rule, and never by caller', async () => {
  const { limit, metrics, call } = await start();
  for (const policy of ['api', 'trial']) for (let i = 0; i < 3; i++) await limit({ policy, key: 'somebody' });
  expect(await metrics()).toMatchObject({
    'policy_decisions_total{policy="api",result="allowed"}': 2,
    'policy_decisions_total{policy="api",result="denied"}': 1,
    'policy_decisions_total{policy="trial",result="would_deny"}': 2,
    'policy_rule_denials_total{policy="api",rule="burst",result="denied"}': 1,
    'policy_rule_denials_total{policy="api",rule="monthly",result="denied"}': 0,
    'policy_rule_denials_total{policy="trial",rule="calls",result="would_deny"}': 2,
    'decisions_total{result="denied"}': 1,
  });
  expect((await call('/metrics')).text).not.toContain('somebody');
});

it('follows a changed file on a connection that repeats itself, and keeps counting', async () => {
  const policies = join(temporaryFolder(), 'policies.yaml');
  const write = (limit) =>
    writeFileSync(policies, `policies: { p: { rules: { r: { limit: ${limit}, window: 1m } } } }`);
  write(4);
  const { raw, server, metrics } = await start({ policies });
  const request = post('{"policy":"p","key":"a"}');
  const { socket, heard } = raw(request.repeat(5));
  await expect.poll(() => statuses(heard())).toEqual([200, 200, 200, 200, 429]);
  write(5);
  await server.reload();
  socket.write(request.repeat(2));
  await expect.poll(() => statuses(heard()).slice(5)).toEqual([200, 429]);
  write('five');
  await expect(server.reload()).rejects.toThrow();
  expect(await metrics()).toMatchObject({
    [FAST]: 7,
    'policy_decisions_total{policy="p",result="allowed"}': 5,
    policy_file_ok: 0,
    policy_file_failures_total: 1,
  });
});
