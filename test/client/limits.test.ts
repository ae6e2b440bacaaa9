import { expect, it } from 'vitest';
import { describeEngines } from '../support/engines.js';
import { HOUR, MINUTE } from '../support/manual-time.js';
import { clientOf, outcome, serve } from './rig.js';

const JOBS = { algorithm: 'concurrency', limit: 2, window: '1m' };

describeEngines('limits through the client', (start) => {
  async function rig() {
    const { server, time } = await start();
    return { server, time, client: clientOf(server.port) };
  }

  it('keeps what was spent when a limit is raised or lowered', async () => {
    const { client } = await rig();
    await client.limit('k', { limit: 3, window: '30d', cost: 3 });
    expect(await client.limit('k', { limit: 1000, window: '30d' })).toMatchObject({
      allowed: true,
      remaining: 996,
    });
    expect(await client.limit('k', { limit: 4, window: '30d' })).toMatchObject({
      allowed: false,
      remaining: 0,
    });
  });

  it('lets no span of a sliding window pass the limit', async () => {
    const { client, time } = await rig();
    const rule = { algorithm: 'sliding-window', limit: 3, window: '16s' };
    await client.limit('k', rule);
    time.advance(15_000);
    await client.limit('k', { ...rule, cost: 2 });
    time.advance(2000);
    expect(await client.limit('k', rule)).toEqual({
      allowed: true,
      remaining: 0,
      resetMs: 17_000,
      retryMs: 0,
    });
    expect(await client.limit('k', rule)).toMatchObject({ allowed: false, retryMs: 15_000 });
  });

  it("ends a calendar window at the zone's midnight", async () => {
    const { client, time } = await rig();
    time.setWall(Date.parse('2030-03-30T23:00Z'));
    const rule = { limit: 1, calendar: 'day', timeZone: 'Europe/Berlin' };
    expect(await client.limit('k', rule)).toMatchObject({ allowed: true, resetMs: 23 * HOUR });
    time.advance(23 * HOUR - 1);
    expect(await client.limit('k', rule)).toMatchObject({ allowed: false, retryMs: 1 });
    time.advance(1);
    expect(await client.limit('k', rule)).toMatchObject({ allowed: true, resetMs: 24 * HOUR });
  });

  it('holds, renews and releases places on every concurrency rule of a decision', async () => {
    const { client, time } = await rig();
    const rules = [
      { key: 'a', ...JOBS },
      { key: 'rate', limit: 9, window: '1h' },
      { key: 'b', ...JOBS, limit: 1 },
    ];
    const { lease } = await client.limitAll(rules);
    expect(await client.limitAll(rules)).not.toHaveProperty('lease');
    time.advance(50_000);
    expect(await client.renew(lease)).toBe(true);
    time.advance(50_000);
    expect(await client.limitAll(rules)).toMatchObject({ allowed: false, retryMs: 10_000 });
    expect([await client.release(lease), await client.release(lease), await client.renew(lease)]).toEqual([
      true,
      false,
      false,
    ]);
    expect((await client.limitAll(rules)).rules.map(({ remaining }) => remaining)).toEqual([1, 7, 0]);
  });

  it('frees nothing for a forged, foreign or lapsed lease', async () => {
    const { client, time } = await rig();
    const rule = { ...JOBS, limit: 1 };
    const { lease: lapsed } = await client.limit('a', rule);
    time.advance(MINUTE);
    const { lease } = await client.limit('a', rule);
    const { lease: other } = await client.limit('b', rule);
    const [own, foreign] = [lease, other].map((text) => Buffer.from(text, 'base64url'));
    const moved = Buffer.concat([foreign.subarray(0, 9), own.subarray(9)]);
    const guessed = Buffer.from(own).fill(0, 1, 9);
    const forged = [moved, guessed].map((bytes) => bytes.toString('base64url'));
    for (const wrong of [lapsed, ...forged, '', 'not a lease', `${lease}!`, 'A'.repeat(1e6)])
      expect([await client.release(wrong), await client.renew(wrong)]).toEqual([false, false]);
    expect((await client.limit('a', rule)).allowed).toBe(false);
  });

  it('blocks after a denial until the block ends or the key is purged', async () => {
    const { client, time } = await rig();
    const rule = { limit: 1, window: '1m', block: '15m' };
    await client.limit('k', rule);
    expect((await client.limit('k', rule)).retryMs).toBe(15 * MINUTE);
    time.advance(5 * MINUTE);
    expect(await client.limit('k', rule)).toMatchObject({
      allowed: false,
      remaining: 0,
      retryMs: 10 * MINUTE,
    });
    await client.purge('k');
    expect((await client.limit('k', rule)).allowed).toBe(true);
  });

  it('gives evenly spaced turns within maxDelay', async () => {
    const { client } = await rig();
    const rule = { algorithm: 'token-bucket', limit: 10, window: '1s', burst: 1, maxDelay: '250ms' };
    const results = await Promise.all([1, 2, 3, 4].map(() => client.limit('k', rule)));
    expect(results.map(({ allowed, delayMs }) => [allowed, delayMs])).toEqual([
      [true, 0],
      [true, 100],
      [true, 200],
      [false, 0],
    ]);
  });

  it('charges every rule when forced, and keeps the overdraft', async () => {
    const { client } = await rig();
    const rules = [
      { key: 'a', limit: 10, window: '1m', cost: 15 },
      { key: 'b', limit: 10, window: '1m' },
    ];
    expect(await client.limitAll(rules, { force: true })).toMatchObject({
      allowed: false,
      rules: [{ remaining: 0 }, { remaining: 9 }],
    });
    expect((await client.limit('a', { limit: 20, window: '1m' })).remaining).toBe(4);
  });

  it('denies for ever at a limit of 0, and stores nothing', async () => {
    const { client } = await rig();
    expect(await client.limit('k', { limit: 0, window: '1m' })).toEqual({
      allowed: false,
      remaining: 0,
      resetMs: 0,
      retryMs: Infinity,
    });
    expect(await client.list()).toEqual([]);
  });

  it('says which cause left a decision unmade', async () => {
    const { client } = await rig();
    const rule = { key: 'k', limit: 1, window: '1m' };
    await client.limit('held', JOBS);
    const endless = { limit: 1, window: 9e12, algorithm: 'token-bucket', burst: 9, cost: 9 };
    const calls = [
      client.limit('held', { limit: 1, window: '1m' }),
      client.limitAll([rule, rule]),
      client.limit('e', endless),
    ];
    const errors = (await Promise.allSettled(calls)).map(({ reason }) => `${reason.code} ${reason.message}`);
    expect(errors).toEqual([
      'ERR_NOT_DECIDED The server decided nothing: a key holds a value or belongs to another algorithm.',
      expect.stringMatching(/^ERR_NOT_DECIDED [^:]*: two rules share a key/),
      expect.stringMatching(/^ERR_NOT_DECIDED [^:]*: the cost would leave a debt/),
    ]);
  });

  it('lists and counts the records of every algorithm as counters', async () => {
    const { client } = await rig();
    await client.limit('jobs', JOBS);
    await client.limit('slides', { ...JOBS, algorithm: 'sliding-window' });
    expect((await client.list()).map(({ key, kind }) => `${key} ${kind}`)).toEqual([
      'jobs counter',
      'slides counter',
    ]);
    expect(await client.info()).toMatchObject({ counters: 2n, buffers: 0n });
  });
});

it('runs work under a lease, and releases it however the work ends', async () => {
  const { client } = await serve();
  const rule = { limit: 1, window: '1m' };
  const outer = await client.withLease('k', rule, () => client.withLease('k', rule, () => 'never'));
  expect(outer).toMatchObject({ allowed: true, value: { allowed: false, retryMs: MINUTE } });
  await expect(client.withLease('k', rule, () => Promise.reject(new Error('failed')))).rejects.toThrow(
    'failed',
  );
  expect((await client.withLease('k', rule, () => 7)).value).toBe(7);
  expect(await outcome(client.withLease('k', { ...rule, algorithm: 'token-bucket' }, () => 7))).toBe(
    'ERR_INVALID_ARGUMENT',
  );
});

it('renews a lease while the work runs, and aborts the signal when it is lost', async () => {
  const { client, time } = await serve();
  const { value } = await client.withLease('k', { limit: 1, window: '1500ms' }, async (signal) => {
    time.advance(1000);
    await expect
      .poll(async () => (await client.limit('k', { ...JOBS, window: '1500ms', cost: 0 })).resetMs)
      .toBe(1500);
    expect(signal.aborted).toBe(false);
    await client.purge('k');
    await expect.poll(() => signal.aborted).toBe(true);
    return signal.reason.code;
  });
  expect(value).toBe('ERR_LEASE_LOST');
});
