import { createHash } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { temporaryFolder } from '../cli/bin.js';
import { describeEngines } from '../support/engines.js';
import { POLICIES } from '../support/policies.js';
import { clientOf, serve } from './rig.js';

const API = { policy: 'api' };
const SITE = { policy: 'site' };
const left = ({ rules }) => rules.map(({ remaining }) => remaining);

describeEngines('policies through the client', (start) => {
  async function rig(policies = POLICIES) {
    const { server, time } = await start({ policies });
    return { server, time, client: clientOf(server.port) };
  }

  it('decides all rules together, by name, and shares the shared one', async () => {
    const { client, time } = await rig();
    time.setWall(Date.UTC(2030, 1));
    expect(await client.limit('a', { ...API, cost: 2 })).toEqual({
      allowed: true,
      remaining: 0,
      resetMs: 28 * 86_400_000,
      retryMs: 0,
      rules: [
        {
          name: 'burst',
          algorithm: 'token-bucket',
          limit: 2,
          windowMs: 1000,
          remaining: 0,
          resetMs: 1000,
          retryMs: 0,
        },
        {
          name: 'monthly',
          algorithm: 'fixed-window',
          limit: 10,
          windowMs: 28 * 86_400_000,
          remaining: 8,
          resetMs: 28 * 86_400_000,
          retryMs: 0,
        },
        {
          name: 'everyone',
          algorithm: 'fixed-window',
          limit: 100,
          windowMs: 60_000,
          remaining: 98,
          resetMs: 60_000,
          retryMs: 0,
        },
      ],
    });
    expect(await client.limit('a', API)).toMatchObject({ allowed: false, retryMs: 500 });
    expect(left(await client.limit('b', { ...API, cost: { monthly: 4 } }))).toEqual([1, 6, 97]);
  });

  it("takes the call's tier, else the exact assignment, else the longest prefix, and keeps what was spent", async () => {
    const { client } = await rig();
    const monthly = async (key, tier) => (await client.limit(key, { ...API, tier })).rules[1]?.remaining;
    expect([
      await monthly('a'),
      await monthly('a', 'pro'),
      await monthly('acct:9'),
      await monthly('internal:bot'),
    ]).toEqual([9, 998, 999, 999]);
    expect(await client.limit('internal:x', API)).toEqual({
      allowed: true,
      remaining: Infinity,
      resetMs: 0,
      retryMs: 0,
      rules: [],
    });
  });

  it('is exact over many batches, mixed with other requests', async () => {
    const { client } = await rig();
    const calls = Array.from({ length: 3000 }, (_, i) =>
      i % 3 === 0
        ? client.limit(`k${i % 100}`, { limit: 1, window: '1m' })
        : client.limit(`k${i % 100}`, SITE),
    );
    expect((await Promise.all(calls)).filter(({ allowed }) => allowed)).toHaveLength(300);
  });

  it('answers a pipeline of one-rule policies in order, whatever interrupts the run', async () => {
    const { client } = await rig({
      policies: { ...POLICIES.policies, holds: { rules: { running: POLICIES.policies.jobs.rules.running } } },
    });
    await client.limit('warm', SITE);
    const run = (...calls) => Promise.all(calls.map(([key, policy]) => client.limit(key, { policy })));
    const denial = await run(['a', 'site'], ['a', 'site'], ['a', 'site'], ['b', 'site']);
    expect(denial.map(({ allowed, remaining }) => [allowed, remaining])).toEqual([
      [true, 1],
      [true, 0],
      [false, 0],
      [true, 1],
    ]);
    for (const [other, rule] of Object.entries({
      holds: 'running',
      paced: 'turns',
      trial: 'calls',
      api: 'burst',
    })) {
      const results = await run([other, 'site'], ['c', other], [other, 'site']);
      expect(results.map(({ allowed, rules }) => allowed && rules[0].name)).toEqual(['pages', rule, 'pages']);
      expect([results[0].remaining, results[2].remaining]).toEqual([1, 0]);
    }
  });

  it('gives no two callers one record, whatever their bytes', async () => {
    const { client } = await rig();
    const long = 'k'.repeat(129);
    const hash = createHash('sha256').update(long).digest('hex').slice(0, 32);
    const keys = [
      '',
      '}',
      '{a}',
      'a}',
      'a',
      '=a',
      Buffer.of(0xff, 0),
      ...[1, 2].map((byte) => Buffer.of(byte, 0, 0, 0, 0, 0, 0xf0, 0x7f)),
      long.slice(1),
      long,
      hash,
      `#${hash}`,
      'k'.repeat(8192),
    ];
    for (const key of keys) expect((await client.limit(key, SITE)).remaining).toBe(1);
    const names = (await client.list()).map(({ key }) => key.toString());
    expect(names).toEqual(expect.arrayContaining(['@site:pages:0{=a}', `@site:pages:0{#${hash}}`]));
    await expect(client.limit('k'.repeat(8193), SITE)).rejects.toMatchObject({ code: 'ERR_KEY_TOO_LONG' });
  });

  it('charges in shadow mode, and allows', async () => {
    const { client } = await rig();
    await client.limit('a', { policy: 'trial' });
    expect(await client.limit('a', { policy: 'trial' })).toMatchObject({
      allowed: true,
      remaining: 0,
      retryMs: 0,
      rules: [{ retryMs: 0 }],
    });
  });

  it('takes one hold whatever the cost, and none for a look', async () => {
    const { client } = await rig();
    const jobs = { policy: 'jobs' };
    expect(await client.limit('a', { ...jobs, cost: 0 })).not.toHaveProperty('lease');
    const granted = await client.limit('a', { ...jobs, cost: 40 });
    expect(left(granted)).toEqual([0, 60]);
    expect((await client.limit('a', jobs)).allowed).toBe(false);
    expect(await client.release(granted.lease)).toBe(true);
    expect(left(await client.limit('a', { ...jobs, cost: -10 }))).toEqual([1, 70]);
  });

  it('gives a delay, and forces', async () => {
    const { client } = await rig();
    await client.limit('a', { policy: 'paced' });
    expect((await client.limit('a', { policy: 'paced' })).delayMs).toBe(100);
    expect(await client.limit('a', { ...SITE, cost: 5, force: true })).toMatchObject({
      allowed: false,
      remaining: 0,
    });
  });

  it('starts a caller afresh, but for shared rules', async () => {
    const { client } = await rig();
    const calls = [
      client.limit('a', { ...API, cost: 2 }),
      client.reset('a', API),
      client.reset('a', API),
      client.limit('a', API),
    ];
    const [, first, second, after] = await Promise.all(calls);
    expect([first, second, left(after)]).toEqual([true, false, [1, 9, 97]]);
  });

  it('keeps what was spent when the file changes, and the old rules when it is bad', async () => {
    const file = join(temporaryFolder(), 'policies.yaml');
    const write = (rules) => writeFileSync(file, `policies: { site: { rules: { ${rules} } } }`);
    write('pages: { limit: 2, window: 1m }');
    const { client, server } = await rig(file);
    await client.limit('a', { ...SITE, cost: 2 });
    write('all: { limit: 9, window: 1s, shared: true }, pages: { limit: 50, window: 1m }');
    await server.reload();
    expect(left(await client.limit('a', SITE))).toEqual([8, 47]);
    write('pages: { limit: many }');
    await expect(server.reload()).rejects.toThrow();
    expect(left(await client.limit('a', SITE))).toEqual([7, 46]);
  });
});

it.each([
  [{ policy: 'apj' }, 'policy "apj" is not'],
  [{ policy: 'a b' }, 'policy must be a name'],
  [{ ...API, tier: 'gold' }, 'tier "gold" is not'],
  [{ ...API, cost: { daily: 1 } }, 'lacks: "daily"'],
  [{ ...API, cost: { burst: 0.5 } }, 'cost.burst must be'],
  [{ ...API, limit: 5 }, 'Unknown field "limit"'],
  [{ policy: 'jobs', force: true }, 'force does not apply'],
  [{ policy: 'jobs', cost: { running: -1 } }, 'cost cannot be negative'],
])('refuses %o by name, and charges nothing', async (options, words) => {
  const { client } = await serve({ policies: POLICIES });
  await expect(client.limit('a', options)).rejects.toMatchObject({
    code: 'ERR_INVALID_ARGUMENT',
    message: expect.stringContaining(words),
  });
  expect(await client.list()).toEqual([]);
});

it('names the policy when the server has none', async () => {
  const { client } = await serve();
  await expect(client.reset('a', API)).rejects.toThrow('policy "api" is not');
});
