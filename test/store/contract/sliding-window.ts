import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { AlgorithmId } from '../../../src/rules/algorithms.js';
import { Status } from '../../../src/store/batch.js';
import { Kind } from '../../../src/store/store.js';
import { LARGEST, MS } from '../driver.js';
import type { Open } from '../stores.js';
import { allowed, denied } from './results.js';

export function describeSlidingWindow(open: Open): void {
  const rule = { key: 'k', algorithm: AlgorithmId.SlidingWindow, limit: 3n, windowMs: 1600n };

  describe('a sliding window', () => {
    it('counts a slice until all of it has left the window', async () => {
      const store = open();
      expect(await store.ask(rule)).toEqual(allowed(2n, 1700n));
      store.time = 100n * MS;
      expect(await store.ask(rule)).toEqual(allowed(1n, 1600n));
      store.time += 1n;
      expect(await store.ask(rule)).toEqual(allowed(0n, 1700n));
      expect(await store.scan()).toMatchObject([
        { kind: Kind.SlidingWindow, amount: 3n, deadline: 1800n * MS + 1n },
      ]);
      store.time = 1700n * MS - 1n;
      expect(await store.ask({ ...rule, cost: 2n })).toEqual(denied(0n, 101n, 1n));
      expect(await store.ask({ ...rule, cost: 3n })).toEqual(denied(0n, 101n, 101n));
      expect(await store.ask({ ...rule, cost: 4n })).toEqual(denied(0n, 101n, LARGEST));
      store.time += 1n;
      expect(await store.ask({ ...rule, cost: 2n })).toEqual(allowed(0n, 1700n));
    });

    it('takes a refund from the newest, and ends when all is given back', async () => {
      const store = open();
      await store.ask({ ...rule, cost: 2n });
      store.time = 500n * MS;
      await store.ask(rule);
      expect(await store.ask({ ...rule, cost: -2n })).toEqual(allowed(2n, 1200n));
      expect(await store.ask({ ...rule, cost: -9n })).toEqual(allowed(3n, 0n));
      expect(await store.scan()).toEqual([]);
    });

    it('lets what it holds lapse within a shorter window', async () => {
      const store = open();
      await store.ask({ ...rule, cost: 3n });
      expect(await store.ask({ ...rule, windowMs: 160n })).toEqual(denied(0n, 160n, 160n));
      expect(await store.ask({ ...rule, limit: 5n, windowMs: 160n })).toEqual(allowed(1n, 160n));
    });

    it('holds the earliest slice for longer rather than keep an eighteenth', async () => {
      const store = open();
      const growing = (i: bigint) => ({ ...rule, limit: 18n, windowMs: 1600n * 2n ** i });
      for (let i = 0n; i < 18n; i++) await store.ask(growing(i));
      expect(await store.ask(growing(17n))).toEqual(denied(0n, 1700n * 2n ** 17n, 3400n));
    });

    it('lets no span hold more than the limit, and gives a unit back at most a sixteenth late', async () => {
      const store = open();
      const window = rule.windowMs * MS;
      const gap = fc.oneof(fc.bigInt(0n, 2n), fc.bigInt(0n, window / 8n), fc.constant(window / 16n));
      const calls = fc.array(fc.tuple(gap, fc.bigInt(1n, 3n)), { minLength: 100, maxLength: 100 });
      let run = 0;
      await fc.assert(
        fc.asyncProperty(fc.bigInt(3n, 60n), calls, async (limit, calls) => {
          const key = `k${run++}`;
          const grants: { at: bigint; cost: bigint }[] = [];
          const within = (span: bigint) =>
            grants.reduce((sum, { at, cost }) => (at > store.time - span ? sum + cost : sum), 0n);
          for (const [nanos, cost] of calls) {
            store.time += nanos;
            const { status } = await store.ask({ ...rule, key, limit, cost });
            if (status === Status.Ok) grants.push({ at: store.time, cost });
            else expect(within(window + window / 16n) + cost).toBeGreaterThan(limit);
            expect(within(window)).toBeLessThanOrEqual(limit);
          }
        }),
        { seed: 16, numRuns: 15 },
      );
    });
  });
}
