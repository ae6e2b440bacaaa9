import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { AlgorithmId } from '../../../src/rules/algorithms.js';
import { Status } from '../../../src/store/batch.js';
import { Kind } from '../../../src/store/store.js';
import { insert, keysFrom, LARGEST, limit, MS, release, renew, SECOND, set, stat } from '../driver.js';
import type { Open } from '../stores.js';
import { allowed, denied } from './results.js';

const [Ok, Missing, OutOfRange] = [Status.Ok, Status.Missing, Status.OutOfRange];

export function describeConcurrency(open: Open): void {
  const rule = { key: 'k', algorithm: AlgorithmId.Concurrency, limit: 2n, windowMs: 1000n };
  const look = { ...rule, cost: 0n };

  describe('a concurrency limit', () => {
    it('frees a place when its hold lapses', async () => {
      const store = open();
      expect(await store.ask({ ...rule, lease: 1n })).toEqual(allowed(1n, 1000n));
      store.time = 400n * MS;
      expect(await store.ask({ ...rule, lease: 2n })).toEqual(allowed(0n, 1000n));
      expect(await store.scan()).toMatchObject([
        { kind: Kind.Concurrency, amount: 2n, deadline: 1400n * MS },
      ]);
      expect(await store.ask({ ...rule, lease: 3n })).toEqual(denied(0n, 1000n, 600n));
      expect(await store.ask({ ...rule, lease: 3n, cost: 2n })).toEqual(denied(0n, 1000n, 1000n));
      store.time = SECOND;
      expect(await store.statuses(...release(1n, 'k'), ...renew(1n, 'k'))).toEqual([Missing, Missing]);
      expect(await store.ask({ ...rule, lease: 3n })).toEqual(allowed(0n, 1000n));
    });

    it('releases a hold once, and only for all 64 bits of its lease', async () => {
      const store = open();
      await store.run([...limit({ ...rule, lease: LARGEST }), ...limit({ ...rule, lease: 1n })]);
      const leases = [LARGEST - 1n, LARGEST >> 1n, 2n ** 32n + 1n, LARGEST, LARGEST];
      expect(await store.statuses(...leases.flatMap((lease) => release(lease, 'k')))).toEqual([
        Missing,
        Missing,
        Missing,
        Ok,
        Missing,
      ]);
      expect(await store.ask(look)).toEqual(allowed(1n, 1000n));
      expect(await store.one(stat('k'))).toMatchObject({ reads: 0n, writes: 2n });
      await store.run(release(1n, 'k'));
      expect(await store.scan()).toEqual([]);
    });

    it('releases wherever it can, and renews everywhere or nowhere', async () => {
      const store = open();
      await store.run([insert('counter'), set('buffer')]);
      await store.run(limit({ ...rule, lease: 5n }, { ...rule, key: 'j', windowMs: 3000n, lease: 5n }));
      const resets = async () =>
        (await store.run(limit(look, { ...look, key: 'j' }))).map(({ resetMs }) => resetMs);
      store.time = 900n * MS;
      for (const other of ['none', 'counter', 'buffer'])
        expect(await store.statuses(...renew(5n, 'k', other))).toEqual([Missing, Missing]);
      expect(await resets()).toEqual([100n, 2100n]);
      expect(await store.statuses(...renew(5n, 'k', 'j'))).toEqual([Ok, Ok]);
      expect(await resets()).toEqual([1000n, 3000n]);
      expect(await store.statuses(...release(5n, 'counter', 'buffer', 'j'))).toEqual([Ok, Ok, Ok]);
      expect(await resets()).toEqual([1000n, 0n]);
    });

    it('takes a lease on 1 to 16 distinct keys', async () => {
      const store = open();
      await store.ask({ ...rule, lease: 1n });
      for (const keys of [
        ['k', 'k'],
        ['k', ...keysFrom('other', 16)],
      ]) {
        const statuses = await store.statuses(...release(1n, ...keys), ...renew(1n, ...keys));
        expect(new Set(statuses)).toEqual(new Set([OutOfRange]));
      }
      expect(await store.statuses(...release(1n, ...keysFrom('other', 15), 'k'))).toEqual(Array(16).fill(Ok));
    });

    it('lets its holds lapse within a shorter window', async () => {
      const store = open();
      await store.ask({ ...rule, lease: 1n, cost: 2n });
      expect(await store.ask({ ...rule, lease: 2n, windowMs: 50n })).toEqual(denied(0n, 50n, 50n));
      store.time = 10n * MS;
      await store.run(renew(1n, 'k'));
      expect(await store.ask(look)).toEqual(allowed(0n, 50n));
    });

    it('remembers 4,096 holds', async () => {
      const store = open();
      const wide = { ...rule, limit: 4096n };
      const statuses = await store.statuses(
        ...Array.from({ length: 4097 }, (_, i) => limit({ ...wide, lease: BigInt(i + 1) })[0]),
      );
      expect([statuses.lastIndexOf(Ok), statuses.indexOf(Status.Denied)]).toEqual([4095, 4096]);
      await store.run([1n, 2000n, 4096n, 4097n].flatMap((lease) => release(lease, 'k')));
      expect(await store.ask({ ...wide, cost: 0n })).toEqual(allowed(3n, 1000n));
    });

    it('never has more than the limit held, and denies only when it would', async () => {
      const store = open();
      const step = fc.tuple(
        fc.bigInt(0n, 200n * MS),
        fc.constantFrom('take', 'take', 'release', 'renew'),
        fc.nat(5),
      );
      let run = 0;
      await fc.assert(
        fc.asyncProperty(fc.array(step, { minLength: 60, maxLength: 60 }), async (steps) => {
          const key = `k${run++}`;
          const lapses: bigint[] = [];
          const held = () => lapses.filter((end) => end > store.time).length;
          for (const [nanos, action, age] of steps) {
            store.time += nanos;
            const index = action === 'take' ? lapses.length : Math.max(lapses.length - 1 - age, 0);
            const lease = BigInt(index + 1);
            const operations = {
              take: limit({ ...rule, key, limit: 3n, lease }),
              release: release(lease, key),
              renew: renew(lease, key),
            };
            const [status] = await store.statuses(...operations[action]);
            if (status === Ok) lapses[index] = store.time + (action === 'release' ? 0n : SECOND);
            if (status === Status.Denied) expect(held()).toBe(3);
            expect(held()).toBeLessThanOrEqual(3);
          }
        }),
        { seed: 4096, numRuns: 15 },
      );
    });
  });
}
