import { describe, expect, it, vi } from 'vitest';
import { Op, Status } from '../../../src/store/batch.js';
import {
  change,
  type Driver,
  get,
  getAll,
  insert,
  limit,
  type Operation,
  purge,
  query,
  SECOND,
  set,
  setAll,
  stat,
} from '../driver.js';
import type { Open } from '../stores.js';

const [Ok, NoRoom] = [Status.Ok, Status.NoRoom];
const maxMemory = 2 ** 20;
const VALUE = 'v'.repeat(5000);

const numbered = (count: number, make: (i: number) => Operation) =>
  Array.from({ length: count }, (_, i) => make(i));
const keysOf = async (store: Driver) => (await store.scan()).map(({ key }) => key);

/** Returns how many were stored. */
async function fill(store: Driver, ttl = 3600n) {
  const statuses = await store.statuses(...numbered(20_000, (i) => insert(`c${i}`, 10n, ttl)));
  expect(new Set(statuses)).toEqual(new Set([Ok, NoRoom]));
  return statuses.filter((status) => status === Ok).length;
}

export function describeMemoryLimit(open: Open): void {
  describe.each([false, true])('at its memory limit (evicting: %s)', (evicts) => {
    it('refuses new counters, and keeps the ones it has working', async () => {
      const store = open(8, { maxMemory, evicts });
      const rule = { key: 'c0', limit: 10n, windowMs: 1000n };
      const stored = await fill(store);
      expect(stored).toBeGreaterThan(5000);
      expect(await store.statuses(set('new'), ...limit(rule, { ...rule, key: 'n'.repeat(200) }))).toEqual([
        NoRoom,
        NoRoom,
        NoRoom,
      ]);
      expect(await store.statuses(change(Op.DecreaseQuota, 'c0', 1n), ...limit(rule))).toEqual([Ok, Ok]);
      expect(await store.one(query('c0'))).toMatchObject({ amount: 8n });
      expect(await store.totals()).toMatchObject({ counters: stored, evicted: 0 });
      expect(await store.statuses(purge('c1'), insert('c1'))).toEqual([Ok, Ok]);
    });

    it('lets every one of its counters take a rule', async () => {
      const store = open(8, { maxMemory, evicts });
      const stored = await fill(store);
      const charges = numbered(stored, (i) => limit({ key: `c${i}`, limit: 10n, windowMs: 1000n })[0]);
      expect(new Set(await store.statuses(...charges))).toEqual(new Set([Ok]));
      expect(await store.one(query(`c${stored - 1}`))).toMatchObject({ amount: 9n });
      expect((await store.totals()).memoryBytes).toBeLessThanOrEqual(maxMemory);
    });

    it('creates no record of a LIMIT that has room for only some', async () => {
      const store = open(8, { maxMemory, evicts });
      await fill(store);
      await store.run([purge('c1')]);
      const before = await keysOf(store);
      const rules = ['c1', 'n'.repeat(255)].map((key) => ({ key, limit: 1n, windowMs: 1000n }));
      expect(await store.statuses(...limit(...rules))).toEqual([NoRoom, NoRoom]);
      expect(await keysOf(store)).toEqual(before);
    });

    it('removes expired records first, without waiting for a sweep', async () => {
      const store = open(8, { maxMemory, evicts });
      await store.run([set('oldest', VALUE)]);
      await store.run(numbered(150, (i) => set(`brief${i}`, VALUE, 1n)));
      store.time += SECOND;
      expect(await store.statuses(...numbered(150, (i) => set(`b${i}`, VALUE)), get('oldest'))).toEqual(
        Array(151).fill(Ok),
      );
      expect(await store.totals()).toMatchObject({ evicted: 0 });
    });

    it('writes none of a group that does not fit', async () => {
      const store = open(8, { maxMemory, evicts });
      await store.run([set('a', 'old'), set('other')]);
      const before = await store.scan();
      const group = setAll(['a', 'new'], ['b', 'x'.repeat(600_000)], ['c', 'x'.repeat(600_000)]);
      expect(await store.statuses(...group)).toEqual([NoRoom, NoRoom, NoRoom]);
      expect(await store.scan()).toEqual(before);
    });

    it('loses nothing to a value that can never fit', async () => {
      const store = open(8, { maxMemory, evicts });
      await store.run([set('a', 'old'), set('b'), ...numbered(4000, (i) => insert(`c${i}`))]);
      const huge = 'x'.repeat(900_000);
      expect(await store.statuses(set('a', huge), set('new', huge), get('b'))).toEqual([NoRoom, NoRoom, Ok]);
      expect(await store.one(get('a'))).toMatchObject({ value: 'old' });
    });
  });

  it('replaces a buffer with one no larger while it is full', async () => {
    const store = open(8, { maxMemory });
    await store.run([set('k', VALUE)]);
    await fill(store);
    expect(await store.statuses(set('k', VALUE), set('k', VALUE + VALUE), set('k', ''))).toEqual([
      Ok,
      NoRoom,
      Ok,
    ]);
  });

  it('refuses only the reads whose values the system has no memory to copy', async () => {
    const store = open();
    await store.run([set('large', 'x'.repeat(store.batch.values.length + 1)), set('small')]);
    vi.spyOn(store.batch, 'enlargeValues').mockImplementation(() => {
      throw new RangeError('Array buffer allocation failed');
    });
    const reads = [get('large'), get('small'), ...getAll(['small', 'large']), get('small'), get('large')];
    expect(await store.statuses(...reads)).toEqual([NoRoom, Ok, NoRoom, NoRoom, Ok, NoRoom]);
    expect(await store.one(stat('large'))).toMatchObject({ reads: 0n });
  });

  it('keeps its records and its limit while sizes shift and no sweep runs', async () => {
    const limit = 16 * maxMemory;
    const store = open(8, { maxMemory: limit });
    const kept = new Map<string, string>();
    for (const size of [700, 1000, 5000, 40_000]) {
      const writes = numbered(Math.floor(limit / 3 / size), (i) => set(`${size}/${i}`, `${i}`.padEnd(size)));
      expect(new Set(await store.statuses(...writes))).toEqual(new Set([Ok]));
      await store.run(writes.filter((_, i) => i % 20 !== 0).map(({ key }) => purge(key)));
      for (let i = 0; i < writes.length; i += 20) kept.set(writes[i].key, `${i}`.padEnd(size));
    }
    await store.run(numbered(400, (i) => set(`last${i}`, VALUE.repeat(8))));
    expect((await store.totals()).memoryBytes).toBeLessThan(limit * 1.15);
    expect((await store.run([...kept.keys()].map(get))).map(({ value }) => value)).toEqual([
      ...kept.values(),
    ]);
  });

  describe('with eviction', () => {
    it('keeps exactly the buffers that were used last, through moves and sweeps', async () => {
      const store = open(8, { maxMemory, evicts: true });
      await store.run([insert('counter')]);
      const order = new Set<string>();
      for (let step = 0, random = 1; step < 60; step++) {
        const operations = numbered(100, () => {
          random = (random * 48_271) % 2_147_483_647;
          const key = `b${random % 700}`;
          return (
            [get(key), stat(key), purge(key)][(random >> 10) % 9] ??
            set(key, VALUE.slice((random >> 14) % 5000))
          );
        });
        (await store.statuses(...operations)).forEach((status, i) => {
          const { op, key } = operations[i];
          if (op === Op.Set) expect(status).toBe(Ok);
          if (op !== Op.Stat) order.delete(key);
          if (status === Ok && (op === Op.Set || op === Op.Get)) order.add(key);
        });
        store.sweepAll();
        const { buffers } = await store.totals();
        expect(await keysOf(store)).toEqual([...[...order].slice(-buffers), 'counter'].sort());
      }
      expect((await store.totals()).evicted).toBeGreaterThan(300);
    });

    it('spares the oldest buffer while that one grows, and evicts for counters', async () => {
      const store = open(8, { maxMemory, evicts: true });
      await store.run(numbered(300, (i) => set(`b${1000 + i}`, VALUE)));
      const [oldest] = await keysOf(store);
      expect(await store.statuses(set(oldest, VALUE.repeat(100)))).toEqual([Ok]);
      expect(await store.one(stat(oldest))).toMatchObject({ writes: 1n });
      expect(await fill(store)).toBeGreaterThan(5000);
      expect(await store.totals()).toMatchObject({ buffers: 0, evicted: 300 });
    });
  });
}
