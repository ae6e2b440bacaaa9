import { describe, expect, it } from 'vitest';
import { AlgorithmId } from '../../../src/rules/algorithms.js';
import { Op } from '../../../src/store/batch.js';
import { change, insert, limit, MS, query, SECOND, stat } from '../driver.js';
import type { Open } from '../stores.js';
import { allowed, denied } from './results.js';

const HOUR_MS = 3_600_000n;
const DAY_MS = 24n * HOUR_MS;

export function describeRuleChanges(open: Open): void {
  describe('a fixed window whose rule changes', () => {
    const rule = { key: 'k', limit: 3n, windowMs: DAY_MS };

    it('has the rest of a raised limit at once', async () => {
      const store = open();
      const monthly = { ...rule, windowMs: 30n * DAY_MS };
      await store.ask({ ...monthly, cost: 3n });
      expect(await store.ask({ ...monthly, limit: 1000n })).toEqual(allowed(996n, 30n * DAY_MS));
    });

    it('grants nothing more under a limit below what it has spent', async () => {
      const store = open();
      await store.ask({ ...rule, limit: 100n, cost: 50n });
      expect(await store.ask({ ...rule, limit: 10n })).toEqual(denied(0n, DAY_MS, DAY_MS));
      expect(await store.ask({ ...rule, limit: 100n })).toEqual(allowed(49n, DAY_MS));
    });

    it('counts each call once while two limits take turns', async () => {
      const store = open();
      await store.run([1000n, 10n].flatMap((each) => limit({ ...rule, limit: each })));
      expect(await store.ask({ ...rule, limit: 1000n })).toEqual(allowed(997n, DAY_MS));
    });

    it('ends within a shorter window, and no later denial puts that off', async () => {
      const store = open();
      await store.ask({ ...rule, limit: 1n });
      const brief = { ...rule, limit: 1n, windowMs: 300n };
      expect(await store.ask(brief)).toEqual(denied(0n, 300n, 300n));
      store.time += 299n * MS;
      expect(await store.ask(brief)).toEqual(denied(0n, 1n, 1n));
      expect(await store.one(stat('k'))).toMatchObject({ writes: 0n });
      store.time += MS;
      expect(await store.ask(brief)).toEqual(allowed(0n, 300n));
    });

    it('takes a longer window only when it starts again', async () => {
      const store = open();
      await store.ask({ ...rule, windowMs: 1000n });
      expect(await store.ask(rule)).toEqual(allowed(1n, 1000n));
      store.time += SECOND;
      expect(await store.ask(rule)).toEqual(allowed(2n, DAY_MS));
    });

    it('keeps its end through a look or a refund', async () => {
      const store = open();
      await store.ask({ ...rule, cost: 3n });
      expect(await store.ask({ ...rule, limit: 9n, windowMs: 1n, cost: 0n })).toEqual(allowed(6n, DAY_MS));
      expect(await store.ask({ ...rule, limit: 9n, windowMs: 1n, cost: -1n })).toEqual(allowed(7n, DAY_MS));
      expect(await store.one(query('k'))).toMatchObject({ amount: 1n, ttl: DAY_MS });
    });

    it('keeps its end when each window is the time until midnight', async () => {
      const store = open();
      for (const hours of [0n, 5n, 23n]) {
        store.time = hours * HOUR_MS * MS;
        const windowMs = DAY_MS - hours * HOUR_MS;
        expect(await store.ask({ ...rule, windowMs })).toMatchObject({ resetMs: windowMs });
      }
    });

    it('keeps a TTL and a quota that UPDATE gave it', async () => {
      const store = open();
      await store.ask({ ...rule, cost: 3n });
      await store.run([change(Op.IncreaseTtl, 'k', DAY_MS), change(Op.IncreaseQuota, 'k', 2n)]);
      expect(await store.ask(rule)).toEqual(allowed(1n, 2n * DAY_MS));
    });

    it('takes the first rule that it meets if INSERT made it', async () => {
      const store = open();
      await store.run([insert('k', 2n, 9n)]);
      expect(await store.ask({ ...rule, limit: 5n, windowMs: 1000n, cost: 3n })).toEqual(
        denied(2n, 9000n, 9000n),
      );
      expect(await store.ask({ ...rule, limit: 10n, windowMs: 1000n })).toEqual(allowed(6n, 9000n));
    });
  });

  describe('a token bucket whose rule changes', () => {
    const slow = { key: 'k', algorithm: AlgorithmId.TokenBucket, limit: 10n, windowMs: HOUR_MS, burst: 10n };
    const fast = { ...slow, limit: 1000n };

    it('owes the same tokens at a faster rate', async () => {
      const store = open();
      await store.ask(slow);
      expect(await store.ask(fast)).toEqual(allowed(8n, 7200n));
    });

    it('stays empty at a slower rate, and refills at the rate of its last charge', async () => {
      const store = open();
      await store.ask({ ...fast, cost: 10n });
      expect(await store.ask(slow)).toEqual(denied(0n, 36_000n, 3600n));
      store.time += 3600n * MS;
      expect(await store.ask(slow)).toEqual(allowed(0n, HOUR_MS));
    });

    it('adopts a faster rate on a denial, but not on a look or a refund', async () => {
      const store = open();
      await store.ask({ ...slow, cost: 10n });
      expect(await store.ask({ ...fast, cost: 0n })).toEqual(allowed(0n, HOUR_MS));
      expect(await store.ask({ ...fast, cost: -1n })).toEqual(allowed(1n, 3_240_000n));
      expect(await store.ask({ ...fast, cost: 2n })).toEqual(denied(1n, 32_400n, 3600n));
      expect(await store.ask({ ...slow, cost: 0n })).toEqual(allowed(1n, 32_400n));
    });
  });

  it('shortens a window when it is another rule of the decision that denies', async () => {
    const store = open();
    const rule = { key: 'k', limit: 3n, windowMs: DAY_MS };
    await store.ask(rule);
    await store.run(limit({ ...rule, windowMs: 300n }, { ...rule, key: 'shut', limit: 0n }));
    expect(await store.one(query('k'))).toMatchObject({ amount: 2n, ttl: 300n });
  });
}
