import { describe, expect, it } from 'vitest';
import { AlgorithmId } from '../../../src/rules/algorithms.js';
import { Status } from '../../../src/store/batch.js';
import { type Driver, keysFrom, limit, release, SECOND, set } from '../driver.js';
import type { Open } from '../stores.js';

const [Ok, NoRoom] = [Status.Ok, Status.NoRoom];
const maxMemory = 2 ** 18;

export function describeLimiterMemory(open: Open): void {
  describe.each([
    ['sliding window', AlgorithmId.SlidingWindow],
    ['concurrency limit', AlgorithmId.Concurrency],
  ])('a %s at the memory limit', (_, algorithm) => {
    const rule = { algorithm, limit: 4096n, windowMs: 160_000n, lease: 1n };
    const charge = (store: Driver, keys: string[], lease = 1n) =>
      store.statuses(...keys.flatMap((key) => limit({ ...rule, key, lease })));
    const spentOf = async (store: Driver) => (await store.scan()).map(({ key, amount }) => [key, amount]);

    it('evicts buffers for its records, and is never evicted itself', async () => {
      const store = open(8, { maxMemory, evicts: true });
      await store.run(keysFrom('buffer', 20).map((key) => set(key, 'v'.repeat(5000))));
      const keys = keysFrom('k', 5000);
      const statuses = await charge(store, keys);
      expect(new Set(statuses)).toEqual(new Set([Ok, NoRoom]));
      expect(await store.statuses(set('late', 'v'.repeat(5000)))).toEqual([NoRoom]);
      const stored = keys.filter((_, i) => statuses[i] === Ok).sort();
      expect(await spentOf(store)).toEqual(stored.map((key) => [key, 1n]));
      expect(await store.totals()).toMatchObject({ buffers: 0, evicted: 20 });
    });

    it('counts a list as it grows, and charges nothing that it cannot keep', async () => {
      const store = open(8, { maxMemory, evicts: true });
      const keys = keysFrom('k', 800).sort();
      const spent = keys.map(() => 0n);
      for (let round = 0; round < 16; round++) {
        store.time += 10n * SECOND + 1n;
        const statuses = await charge(store, keys, BigInt(round + 1));
        expect(statuses.filter((status) => status !== Ok && status !== NoRoom)).toEqual([]);
        if (round === 0) expect(statuses).not.toContain(NoRoom);
        if (round === 15) expect(statuses).toContain(NoRoom);
        statuses.forEach((status, i) => (spent[i] += status === Ok ? 1n : 0n));
      }
      expect(await spentOf(store)).toEqual(keys.map((key, i) => [key, spent[i]]));
    });
  });

  it('has room again once the holds that filled it are released', async () => {
    const store = open(8, { maxMemory });
    const rule = { algorithm: AlgorithmId.Concurrency, limit: 4096n, windowMs: 1000n };
    const value = set('buffer', 'v'.repeat(200_000));
    const held = Array.from({ length: 3000 }, (_, i) => BigInt(i + 1));
    await store.run(held.flatMap((lease) => limit({ ...rule, key: 'k', lease })));
    expect(await store.statuses(value)).toEqual([NoRoom]);
    await store.run(held.slice(1).flatMap((lease) => release(lease, 'k')));
    expect(await store.statuses(value)).toEqual([Ok]);
  });
}
