import { readFileSync } from 'node:fs';
import { Redis } from 'ioredis';
import { expect, it, onTestFinished, vi } from 'vitest';
import { AlgorithmId } from '../../src/rules/algorithms.js';
import { calendarOf } from '../../src/rules/calendar.js';
import { Status } from '../../src/store/batch.js';
import { RedisClock } from '../../src/store/redis/redis-clock.js';
import { allowed, denied } from '../store/contract/results.js';
import { force, limit, purge, release, renew, SECOND } from '../store/driver.js';
import { driveRedis } from '../store/stores.js';
import { hex } from '../support/bytes.js';
import { describeRedis, useRedis } from '../support/redis.js';
import { openStore, ownRedis } from './nodes.js';

const { TokenBucket, SlidingWindow, Concurrency } = AlgorithmId;
const [Ok, Missing, Conflict] = [Status.Ok, Status.Missing, Status.Conflict];
const LEASE = 0xfedc_ba98_7654_3210n;
const DAY_MS = 86_400_000;

/** Each record's deadline is 100 s after the start of 1970. */
const FIXTURE: Record<string, { head: string; state: string }> = JSON.parse(
  readFileSync(new URL('../fixtures/redis-state-1.json', import.meta.url), 'utf8'),
);
const rule = (key: string, more = {}) => ({ key, limit: 3n, windowMs: 100_000n, ...more });
const bucket = rule('bucket', { algorithm: TokenBucket, limit: 10n, windowMs: 500_000n });
const slices = rule('slices', { algorithm: SlidingWindow, windowMs: 160_000n });
const holds = rule('holds', { algorithm: Concurrency, lease: 1n });

describeRedis("a limiter's state in Redis", () => {
  const redis = useRedis();

  async function storeWith(records: typeof FIXTURE) {
    for (const [key, { head, state }] of Object.entries(records))
      await redis.server.call('set', `test:${key}`, hex(head + state));
    const store = driveRedis(redis.server.url, 8);
    onTestFinished(() => store.store.close());
    return store;
  }

  async function stateAt(key: string) {
    const connection = new Redis(redis.server.url);
    onTestFinished(() => connection.disconnect());
    return connection.getrangeBuffer(`test:${key}`, 59, -1);
  }

  it('is read in version 1, for each kind', async () => {
    const store = await storeWith(FIXTURE);
    expect(await store.ask(rule('fixed', { limit: 100n }))).toEqual(allowed(96n, 100_000n));
    expect(await store.ask(rule('overdrawn', { limit: 10n }))).toEqual(allowed(4n, 100_000n));
    expect(await store.ask(rule('blocked', { limit: 10n }))).toEqual(denied(0n, 100_000n, 100_000n));
    expect(await store.ask({ ...bucket, limit: 20n })).toEqual(allowed(17n, 75_000n));
    expect(await store.ask(slices)).toEqual(denied(0n, 100_000n, 70_000n));
    expect(await store.ask(holds)).toEqual(denied(0n, 100_000n, 70_000n));
    expect(await store.statuses(...release(LEASE, 'holds'))).toEqual([Ok]);
    expect(await store.ask(holds)).toEqual(allowed(1n, 100_000n));
  });

  it('is written in version 1, for each kind', async () => {
    const store = await storeWith({});
    const blocked = rule('blocked', { windowMs: 60_000n, cost: 3n, blockMs: 100_000n });
    await store.run([
      ...[rule('fixed', { limit: 10n }), bucket, blocked, blocked].flatMap((each) => limit(each)),
      ...force(rule('overdrawn', { cost: 5n })),
      ...limit({ ...slices, cost: 2n }, { ...holds, cost: 2n, lease: LEASE }),
    ]);
    store.time = 30n * SECOND;
    await store.run(limit(slices, { ...holds, lease: 9n }));
    for (const [key, { state }] of Object.entries(FIXTURE))
      expect(await stateAt(key), key).toEqual(hex(state));
  });

  it.each([
    ['of a later version', (state: string) => `02${state.slice(2)}`],
    ['cut short', (state: string) => state.slice(0, -2)],
  ])('is left alone, and can be purged, when it is %s', async (_name, change) => {
    const records = Object.entries(FIXTURE).map(([key, { head, state }]) => [
      key,
      { head, state: change(state) },
    ]);
    const store = await storeWith(Object.fromEntries(records));
    for (const each of [rule('fixed', { limit: 10n }), rule('blocked'), bucket, slices, holds]) {
      expect(await store.statuses(...limit(each), ...release(LEASE, each.key))).toEqual([Conflict, Missing]);
      expect(await stateAt(each.key)).toEqual(hex(change(FIXTURE[each.key].state)));
      expect(await store.statuses(purge(each.key))).toEqual([Ok]);
    }
  });

  it.each([-400 * DAY_MS, -DAY_MS, 0, DAY_MS, 400 * DAY_MS])(
    "ends on a calendar's boundary by Redis's clock, on a node that is %i ms out",
    async (skewMs) => {
      const calendar = calendarOf('day', 'Asia/Kathmandu')!;
      const [skewed, exact] = [await openStore(redis.server.url), await openStore(redis.server.url)];
      const estimate = vi.spyOn(RedisClock.prototype, 'unixMs', 'get');
      onTestFinished(() => estimate.mockRestore());
      // A lone rule and a group take different ways through the script.
      for (const keys of [['lone'], ['first', 'second']]) {
        const daily = (windowMs: bigint) =>
          limit(...keys.map((key) => rule(key, { windowMs, calendar: calendar.id })));
        // Midnight must not come between the two decisions.
        await vi.waitUntil(() => calendar.periodAt(Date.now()).endMs - Date.now() > 10_000, 15_000);
        const { endMs } = calendar.periodAt(Date.now());
        estimate.mockReturnValueOnce(Date.now() + skewMs);
        expect((await skewed.run(daily(1n)))[0]).toMatchObject({ status: Ok, remaining: 2n });
        expect((await exact.run(daily(BigInt(DAY_MS))))[0]).toMatchObject({ status: Ok, remaining: 1n });
        for (const key of keys) expect(await redis.server.call('pexpiretime', `throttr:${key}`)).toBe(endMs);
      }
    },
  );

  it('is renewed, released and blocked in a full Redis, which makes no new one', async () => {
    const full = await ownRedis();
    const store = await openStore(full.url);
    await store.run([...limit({ ...holds, cost: 2n }), ...limit({ ...holds, lease: 2n })]);
    await full.call('pexpire', 'throttr:holds', 50_000);
    await full.call('config', 'set', 'maxmemory', '1');
    expect(await store.statuses(...renew(1n, 'holds'))).toEqual([Ok]);
    expect(await full.call('pttl', 'throttr:holds')).toBeGreaterThan(50_000);
    expect(await store.statuses(...limit({ ...holds, blockMs: 50_000n }), ...limit(slices))).toEqual([
      Status.Denied,
      Status.NoRoom,
    ]);
    expect(await store.statuses(...release(1n, 'holds'), ...release(1n, 'holds'))).toEqual([Ok, Missing]);
    expect(await store.ask(holds)).toMatchObject({ status: Status.Denied, remaining: 0n });
  });
});
