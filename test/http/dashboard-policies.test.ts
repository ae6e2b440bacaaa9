import { expect, it } from 'vitest';
import { listPolicies } from '../../src/http/dashboard/policies.js';
import { Policies } from '../../src/policy/policies.js';
import { describeEngines } from '../support/engines.js';
import { POLICIES } from '../support/policies.js';
import { startHttp } from './rig.js';

type Meaning = { form: string; tier: string; rules: { remaining: number }[] };
type Row = { name: string; rules: { words: string }[]; details: string[] };

async function start(options = {}) {
  const rig = await startHttp({ policies: POLICIES, ...options });
  const ask = (route: string, query = {}) =>
    rig.call(`/dashboard/${route}`, { headers: { 'throttr-query': String(new URLSearchParams(query)) } });
  const left = async (query: object) =>
    ((await ask('look-up', query)).json.meanings as Meaning[]).map(({ form, tier, rules }) => [
      form,
      tier,
      ...rules.map(({ remaining }) => remaining),
    ]);
  const spend = async (times: number, body: object) => {
    for (let call = 0; call < times; call++) await rig.limit(body);
  };
  const visit = (policy: string, headers: object) =>
    rig.call(`/v1/forward-auth/${policy}`, { headers: { 'x-forwarded-for': '203.0.113.1', ...headers } });
  return { ...rig, ask, left, spend, visit };
}

describeEngines("the dashboard's look-up", (_, { options }) => {
  it('gives what is left in the assigned or the chosen tier, and leaves no trace', async () => {
    const { ask, left, spend } = await start(options);
    await spend(1, { policy: 'api', key: 'acct:7' });
    const before = (await ask('summary')).json;
    expect(await left({ policy: 'api', caller: 'acct:7' })).toEqual([
      ['key', 'pro', 1, 999, 99],
      ['header', 'pro', 2, 1000, 99],
    ]);
    expect((await left({ policy: 'api', caller: 'acct:7', tier: '' }))[0]).toEqual(['key', '', 1, 9, 99]);
    expect(await left({ policy: 'site', caller: '192.0.2.1' })).toEqual([['key', 'staff']]);
    expect(await left({ policy: 'jobs', caller: 'new' })).toEqual([['key', '', 1, 100]]);
    const { allowed, denied, counters } = before;
    expect((await ask('summary')).json).toMatchObject({ allowed, denied, counters });
  });

  it('finds a header by its value or its hash, and repeats the value nowhere', async () => {
    const { ask, left, visit } = await start(options);
    for (let call = 0; call < 3; call++) await visit('api', { 'x-api-key': 'sk-secret' });
    const denied = await ask('denied');
    const [{ name: hash, kind }] = denied.json.callers as { name: string; kind: string }[];
    expect(kind).toBe('hash');
    expect(await left({ policy: 'api', hash })).toEqual([['hash', '', 0, 8, 98]]);
    expect(await left({ policy: 'api', caller: 'sk-secret' })).toContainEqual(['header', '', 0, 8, 98]);
    expect(denied.text + (await ask('look-up', { policy: 'api', caller: 'sk-secret' })).text).not.toContain(
      'secret',
    );
  });
});

it("finds an IPv6 address's network, and refuses what it cannot look up", async () => {
  const { ask, left, visit, call } = await start();
  await visit('site', { 'x-forwarded-for': '2001:db8::1' });
  expect(await left({ policy: 'site', caller: '2001:db8::2' })).toContainEqual(['network', '', 1]);
  expect((await ask('look-up', { policy: 'none' })).status).toBe(404);
  expect((await ask('look-up', { policy: 'api', tier: 'none' })).status).toBe(404);
  expect((await ask('look-up', { policy: 'api', hash: '~}' })).status).toBe(400);
  expect((await call('/dashboard/look-up?policy=api&caller=a')).status).toBe(404);
});

it("merges a caller's denials over rules, beside plain keys, shared rules and shadow denials", async () => {
  const { ask, spend, time } = await start();
  await spend(4, { policy: 'api', key: 'a\n' });
  time.advance(1000);
  await spend(3, { policy: 'api', key: 'a\n', cost: { monthly: 9 } });
  await spend(6, { key: 'plain', limit: 2, window: '1m' });
  await spend(4, { policy: 'trial', key: 'a\n' });
  await spend(1, { policy: 'api', key: 'b', cost: { everyone: 100 } });
  expect((await ask('denied')).json.callers).toMatchObject([
    { kind: 'caller', name: 'a\\n', policy: 'api', rules: ['monthly', 'burst'], denials: 5, shadow: false },
    { kind: 'key', name: 'plain', policy: null, denials: 4 },
    { kind: 'caller', name: 'a\\n', policy: 'trial', denials: 3, shadow: true },
    { kind: 'shared', policy: 'api', rules: ['everyone'], denials: 1 },
  ]);
});

it('puts rules in words, and tiers by what differs', async () => {
  const rows = (await (await start()).ask('policies')).json.rows as Row[];
  expect(rows.flatMap(({ rules }) => rules.map(({ words }) => words))).toEqual([
    '2 per minute',
    '2 per second in bursts of 2',
    '10 per calendar month (UTC)',
    '100 per minute, shared by all callers',
    '1 per minute',
    '1 at once, each for up to 1 minute',
    '100 per hour',
    '10 per second in bursts of 1, waiting up to 1 second',
  ]);
  expect(rows[1].details).toEqual([
    'Tier pro: monthly 1,000 per calendar month (UTC)',
    'Tier staff: unlimited',
    'Assignments: 5',
  ]);
});

it('lists 50 of 1,000 policies, those that denied most first, and finds the others by name', async () => {
  const policies = Object.fromEntries(
    Array.from({ length: 1000 }, (_, i) => [`p${i}`, POLICIES.policies.site]),
  );
  const { ask, spend } = await start({ policies: { policies } });
  await spend(3, { policy: 'p900', key: 'a' });
  const { total, rows } = (await ask('policies')).json as { total: number; rows: Row[] };
  expect([total, rows.length]).toEqual([1000, 50]);
  expect(rows[0]).toMatchObject({
    name: 'p900',
    allowed: 2,
    denied: 1,
    wouldDeny: 0,
    rules: [{ denials: 1 }],
  });
  expect((await ask('policies', { filter: 'P777' })).json).toMatchObject({
    matching: 1,
    rows: [{ name: 'p777' }],
  });
});

it("escapes control bytes in a file's fault, and cuts a long one short", () => {
  const policies = new Policies(false);
  policies.source = {
    state: { path: 'C:\\p.yaml', loadedMs: 1, fault: `\x1b\0${'x'.repeat(5000)}`, failures: 1 },
  };
  expect(listPolicies(policies, '')).toMatchObject({
    file: { path: 'C:\\p.yaml', fault: `\\x1b\\x00${'x'.repeat(1998)}…` },
  });
});
