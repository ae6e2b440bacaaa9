import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { Code, type Descriptor, type RateLimitResponse, Unit } from '../../src/envoy/messages.js';
import { callerOf } from '../../src/envoy/record-names.js';
import { type EnvoyService, openEnvoyService } from '../../src/server/envoy.js';
import { describeEngines, type Start } from '../support/engines.js';
import { describeRedis, RedisProcess, startCluster } from '../support/redis.js';
import { type ServerOptions, startTestServer } from '../support/test-server.js';
import { domainWith, folderWith, per } from './files.js';

// The spy gives the tests a server's own service, without the gRPC port between.
vi.mock('../../src/server/envoy.js', { spy: true });

const [OK, OVER] = [Code.Ok, Code.OverLimit];
const POLICIES = {
  policies: {
    api: {
      rules: {
        daily: { limit: 100, calendar: 'day' },
        burst: { limit: 2, window: '1m', algorithm: 'token-bucket' },
      },
      tiers: { staff: 'unlimited' },
      assign: { 'auth|7': 'staff', 'acme ann': 'staff' },
    },
    jobs: { rules: { running: { limit: 1, window: '1m', algorithm: 'concurrency' } } },
  },
} as const;

/** `entries` is such as `a=1,b=2`. */
function descriptor(entries: string | string[][], more: Partial<Descriptor> = {}): Descriptor {
  const pairs = typeof entries === 'string' ? entries.split(',').map((each) => each.split('=')) : entries;
  const rest = { limit: undefined, hitsAddend: undefined, isNegativeHits: false, ...more };
  return { entries: pairs.map(([key, value]) => ({ key, value })), ...rest };
}

async function serve(start: Start, descriptors: string[], options: ServerOptions = {}) {
  const path = join(folderWith({ 'd.yaml': domainWith(...descriptors) }), 'd.yaml');
  const rig = await start({ envoyConfig: path, grpcPort: 0, httpPort: 0, ...options });
  const service = (await vi.mocked(openEnvoyService).mock.results.at(-1)?.value) as EnvoyService;
  const send = (list: (string | Descriptor)[], hitsAddend = 0, domain = 'd') =>
    service.shouldRateLimit({
      domain,
      hitsAddend,
      descriptors: list.map((each) => (typeof each === 'string' ? descriptor(each) : each)),
    });
  const call = (...list: (string | Descriptor)[]) => send(list) as Promise<RateLimitResponse>;
  const get = (route: string) => fetch(`http://127.0.0.1:${rig.server.httpPort}${route}`);
  return {
    ...rig,
    send,
    call,
    /** What remains of each descriptor's limit, or "over", or "none". */
    left: async (...list: (string | Descriptor)[]) =>
      (await call(...list)).statuses.map(({ code, currentLimit, limitRemaining }) =>
        code === OVER ? 'over' : currentLimit || limitRemaining > 0 ? limitRemaining : 'none',
      ),
    rewrite: (...changed: string[]) => (writeFileSync(path, domainWith(...changed)), rig.server.reload()),
    metrics: async () => (await get('/metrics')).text(),
    dashboard: async (route: string) => (await get(`/dashboard/${route}`)).json(),
  };
}

describeEngines("Envoy's descriptors", (start) => {
  test('have windows that are counted from the epoch', async () => {
    const day = 86_400_000;
    const units = Object.entries({
      second: 1000,
      minute: 60_000,
      hour: 3_600_000,
      day,
      week: 7 * day,
      month: 30 * day,
      year: 365 * day,
    });
    const { call, left, time } = await serve(
      start,
      units.map(([unit]) => `key: ${unit}, ${per(1, unit)}`),
    );
    for (const [unit, ms] of units) {
      const resetMs = ms - (time.wallMs() % ms);
      expect((await call(`${unit}=x`)).statuses).toMatchObject([{ code: OK, limitRemaining: 0, resetMs }]);
      time.advance(resetMs - 1);
      expect(await call(`${unit}=x`)).toMatchObject({ overallCode: OVER, statuses: [{ resetMs: 1 }] });
      time.advance(1);
      expect(await left(`${unit}=x`)).toEqual([0]);
    }
  });

  test('are all charged on a denial, however many and however often repeated', async () => {
    const { call, left } = await serve(start, [`key: a, ${per(30)}`, `key: none, ${per(0)}`]);
    expect((await call('none=x', 'a=1')).overallCode).toBe(OVER);
    expect(await left(...Array<string>(20).fill('a=1'))).toEqual(
      Array.from({ length: 20 }, (_, i) => 28 - i),
    );
  });

  test('take hits from the descriptor or the request, look with 0, and give back down to nothing', async () => {
    const { send, left } = await serve(start, [`key: a, ${per(10)}`]);
    const hits = (hitsAddend: number, isNegativeHits = false) =>
      descriptor('a=1', { hitsAddend, isNegativeHits });
    expect(await send(['a=1', hits(2), hits(0)], 3)).toMatchObject({
      statuses: [7, 5, 5].map((limitRemaining) => ({ code: OK, limitRemaining })),
    });
    expect(await left(hits(9), hits(0), hits(1, true), hits(99, true))).toEqual(['over', 'over', 0, 10]);
    expect(await left(hits(2 ** 53 - 1), hits(2 ** 53 - 1))).toEqual(['over', 'over']);
  });

  test('keep what was spent when the limit changes, in the file or in the request', async () => {
    const { left, rewrite } = await serve(start, [`key: a, ${per(2)}`]);
    expect(await left('a=1', 'a=1', 'a=1')).toEqual([1, 0, 'over']);
    await rewrite(`key: a, ${per(10)}`);
    const own = (unit: Unit) => descriptor('a=1', { limit: { requestsPerUnit: 50, unit } });
    expect(await left('a=1', own(Unit.Minute), own(Unit.Second))).toEqual([6, 45, 49]);
  });

  test('never share a record, whatever their bytes', async () => {
    const { left } = await serve(start, [`key: a, ${per(5)}, descriptors: [{ key: b, ${per(5)} }]`]);
    const long = 'x'.repeat(5000);
    const values = [
      '1|b=2',
      '1%7Cb%3D2',
      '',
      '\xff',
      '\xfe',
      '{t}',
      `${long}1`,
      `${long}2`,
      `${'\0'.repeat(127)}1`,
      `${'\0'.repeat(127)}2`,
    ];
    const all = ['a=1,b=2', ...values.map((value) => descriptor([['a', value]]))];
    expect(await left(...all)).toEqual(all.map(() => 4));
    expect(await left(...all)).toEqual(all.map(() => 3));
  });

  test('can be decided by a policy, which reports its tightest rule', async () => {
    const file = ['key: user, policy: api', 'key: org, descriptors: [{ key: user, policy: api }]'];
    const { call, left } = await serve(start, file, { policies: POLICIES });
    expect((await call('user=1')).statuses).toMatchObject([
      { currentLimit: { requestsPerUnit: 2, unit: Unit.Minute, name: 'burst' }, limitRemaining: 1 },
    ]);
    expect(await left('user=1', 'user=1', 'user=2')).toEqual([0, 'over', 1]);
    expect(await left('user=auth|7', 'org=acme,user=ann', 'user=acme ann')).toEqual([
      2 ** 32 - 1,
      2 ** 32 - 1,
      1,
    ]);
  });
});

test('the exact value comes before the first wildcard, and that before the bare key', async () => {
  const { left, send } = await serve(startTestServer, [
    `key: p, ${per(11)}, descriptors: [{ key: q, ${per(61)} }]`,
    `key: p, value: "ab*ba", ${per(21)}`,
    `key: p, value: "a*-*-*", ${per(31)}`,
    `key: p, value: ab--ba, ${per(41)}`,
    `key: p, value: é, ${per(51)}`,
    'key: p, value: free',
    'key: u, rate_limit: { unlimited: true }',
  ]);
  expect(await left('p=ab--ba', 'p=ab---ba', 'p=abba', 'p=aba', 'p=a--', 'p=a-', 'p=\xc3\xa9')).toEqual([
    40, 20, 20, 10, 30, 10, 50,
  ]);
  expect(await left('p=z,q=1', 'p=abba,q=1', 'p=z,q=1,r=1', 'p=free', 'P=z', 'u=1')).toEqual([
    60,
    'none',
    'none',
    'none',
    'none',
    2 ** 32 - 1,
  ]);
  expect(await send(['p=1'], 0, 'other')).toMatchObject({
    overallCode: OK,
    statuses: [{ currentLimit: undefined }],
  });
});

test('a shared threshold joins the values of its own entry only', async () => {
  const { left } = await serve(startTestServer, [
    `key: f, value: "a*", share_threshold: true, descriptors: [{ key: u, ${per(5)} }]`,
  ]);
  expect(await left('f=a1,u=1', 'f=a2,u=1', 'f=a2,u=2')).toEqual([4, 3, 4]);
});

test('a replaced limit is not charged', async () => {
  const { left } = await serve(startTestServer, [
    `key: a, ${per(2, 'day', 'name: low')}`,
    `key: b, ${per(9, 'day', 'replaces: [{ name: low }]')}`,
  ]);
  expect(await left('a=1', 'b=1')).toEqual(['none', 8]);
  expect(await left('a=1')).toEqual([1]);
});

test('quotas deny only together', async () => {
  const { call } = await serve(startTestServer, [`key: q, quota_mode: true, ${per(1)}`, `key: a, ${per(9)}`]);
  await call('q=1');
  expect(await call('q=1', 'q=2')).toMatchObject({
    overallCode: OK,
    statuses: [{ code: OVER }, { code: OK }],
  });
  expect((await call('q=1', 'q=2', 'a=1')).overallCode).toBe(OVER);
});

test('a bad call is refused and charges nothing', async () => {
  const { send, left } = await serve(startTestServer, [`key: a, ${per(9)}`]);
  const noUnit = descriptor('a=1', { limit: { requestsPerUnit: 1, unit: Unit.Unknown } });
  for (const answer of [
    send(['a=1'], 0, ''),
    send([]),
    send(Array<string>(257).fill('a=1')),
    send(['a=1', noUnit]),
  ])
    expect(await answer).toMatchObject({ status: 'INVALID_ARGUMENT' });
  expect(await left('a=1')).toEqual([8]);
});

test('a full queue and a full store are failures', async () => {
  const { send } = await serve(startTestServer, [`key: a, ${per(9)}`], { maxMemory: '1mb' });
  const many = (round: number) => Array.from({ length: 256 }, (_, i) => `a=${'x'.repeat(100)}${round}-${i}`);
  const answers = await Promise.all(Array.from({ length: 17 }, (_, round) => send(many(round))));
  expect(answers.at(-1)).toMatchObject({ status: 'UNAVAILABLE' });
  for (let round = 17; round < 60; round++) await send(many(round));
  expect(await send(many(60))).toMatchObject({ status: 'RESOURCE_EXHAUSTED' });
});

test('a policy that is missing or unfit stops the start, and later fails its calls', async () => {
  const options = { policies: POLICIES };
  await expect(serve(startTestServer, ['key: a, policy: gone'], options)).rejects.toThrow('does not have');
  await expect(serve(startTestServer, ['key: a, policy: jobs'], options)).rejects.toThrow('needs a release');
  const { send, left, rewrite, complaints } = await serve(startTestServer, ['key: a, policy: api'], options);
  await rewrite('key: a, policy: gone', `key: b, ${per(9)}`);
  expect(complaints('the policy gone')).toHaveLength(1);
  expect(await send(['b=1', 'a=1'])).toMatchObject({ status: 'FAILED_PRECONDITION' });
  expect(await left('b=1')).toEqual([8]);
});

test('no two lists of values are one caller', () => {
  const lists = [['a b'], ['a', 'b'], ['a%20b'], ['', 'a b'], ['%', 'a b'], [' '], ['', ''], ['% %'], ['']];
  expect(new Set(lists.map(callerOf)).size).toBe(lists.length);
});

test('metrics and the dashboard count by configured descriptor, and show a refused file', async () => {
  const file = [`key: a, detailed_metric: true, ${per(1)}`, `key: s, shadow_mode: true, ${per(0)}`];
  const { left, send, metrics, dashboard, rewrite } = await serve(startTestServer, file);
  const own = descriptor('visitor=1', { limit: { requestsPerUnit: 5, unit: Unit.Day } });
  expect(await left('a={visitor}', 'a={visitor}', 's=visitor', 'visitor=1', own)).toEqual([
    0,
    'over',
    0,
    'none',
    4,
  ]);
  await send(['a=1'], 0, 'visitor');
  await rewrite(...file);
  await expect(rewrite('value: v')).rejects.toThrow('needs a key');
  const text = await metrics();
  expect(text).not.toContain('visitor');
  expect(text.split('\n')).toEqual(
    expect.arrayContaining([
      'throttr_decisions_total{result="allowed"} 3',
      'throttr_decisions_total{result="denied"} 1',
      'throttr_envoy_decisions_total{domain="d",descriptor="a",result="denied"} 1',
      'throttr_envoy_decisions_total{domain="d",descriptor="s",result="would_deny"} 1',
      'throttr_envoy_decisions_total{domain="d",descriptor="#request",result="allowed"} 1',
      'throttr_envoy_unmatched_total{domain="d"} 1',
      'throttr_envoy_unknown_domain_total 1',
      'throttr_envoy_config_ok 0',
    ]),
  );
  expect(await dashboard('policies')).toMatchObject({
    envoyFile: { fault: expect.stringContaining('needs a key') as string },
    rows: [
      { name: 'd: a', rules: [{ words: '1 per minute' }], allowed: 1, denied: 1 },
      { name: 'd: s', mode: 'shadow', wouldDeny: 1 },
    ],
  });
  expect(await dashboard('denied')).toMatchObject({
    callers: [
      { name: '@envoy|d|minute|a=%7Bvisitor%7D', descriptor: { domain: 'd', entries: 'a=%7Bvisitor%7D' } },
    ],
  });
});

describeRedis("Envoy's descriptors in Redis", () => {
  test('need not share a slot, and cannot pick one with a tag', async () => {
    const cluster = await startCluster();
    onTestFinished(() => cluster.stop());
    const { left } = await serve(startTestServer, [`key: a, ${per(5)}`], {
      store: cluster.url,
      storeTimeout: '30s',
    });
    const all = Array.from({ length: 30 }, (_, i) => `a={tag}${i}`);
    expect(await left(...all)).toEqual(all.map(() => 4));
    for (const master of cluster.masters) expect(await master.call('dbsize')).toBeGreaterThan(0);
  }, 60_000);

  test('fail while the store is away, even in shadow mode', async () => {
    const redis = await RedisProcess.start();
    onTestFinished(() => redis.stop());
    const file = [`key: a, ${per(5)}`, `key: s, shadow_mode: true, ${per(5)}`];
    const { send } = await serve(startTestServer, file, { store: redis.url });
    await redis.kill();
    for (const each of ['a=1', 's=1']) expect(await send([each])).toMatchObject({ status: 'UNAVAILABLE' });
  });
});
