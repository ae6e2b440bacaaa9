import { describe, expect, it } from 'vitest';
import { MAX_GROUP_SIZE, Op, Status, Unit } from '../../../src/store/batch.js';
import { count, deleteAll, get, getAll, insert, LARGEST, set, setAll, stat } from '../driver.js';
import type { Open } from '../stores.js';

const [Ok, Missing, Conflict, OutOfRange] = [Status.Ok, Status.Missing, Status.Conflict, Status.OutOfRange];
const MOST = 2n ** 63n - 1n;

export function describeCache(open: Open): void {
  describe('a group of buffers', () => {
    it('is written in order with no deadline, and read in order', async () => {
      const store = open();
      await store.run([set('{t}a', 'old'), insert('{t}c')]);
      await store.run(setAll(['{t}a', 'x'.repeat(500)], ['{t}b', '1'], ['{t}a', 'new'], ['{t}b', '2']));
      const read = await store.run(getAll(['{t}b', '{t}none', '{t}c', '{t}a', '{t}b']));
      expect(read).toEqual(['2', '', '', 'new', '2'].map((value) => ({ status: Ok, value })));
      expect(await store.run([stat('{t}a'), stat('{t}b'), get('{t}a')])).toMatchObject([
        { reads: 1n, writes: 2n },
        { reads: 2n, writes: 1n },
        { unit: Unit.Hours, ttl: LARGEST },
      ]);
    });

    it('is neither written nor removed if one key holds a counter', async () => {
      const store = open();
      await store.run([set('{t}a', 'old'), insert('{t}c')]);
      const before = await store.scan();
      const wrong = [...setAll(['{t}a', ''], ['{t}b', ''], ['{t}c', '']), ...deleteAll('{t}a', '{t}c')];
      expect(await store.statuses(...wrong)).toEqual(Array(5).fill(Conflict));
      expect(await store.scan()).toEqual(before);
      expect(await store.statuses(...deleteAll('{t}b', '{t}a', '{t}a'), ...deleteAll('{t}a'))).toEqual([
        Ok,
        Ok,
        Ok,
        Missing,
      ]);
    });

    it('may be as large as allowed, and its values larger than the batch holds', async () => {
      const store = open();
      const pairs = Array.from({ length: MAX_GROUP_SIZE }, (_, i): [string, string] => [
        `{t}${i}`,
        `${i}`.padEnd(100),
      ]);
      const keys = pairs.map(([key]) => key);
      const results = await store.run([get('x'), ...setAll(...pairs), get('x'), ...getAll(keys)]);
      expect(results.slice(-keys.length).map(({ value }) => value)).toEqual(pairs.map(([, value]) => value));
      expect(new Set(await store.statuses(...getAll(keys, 999_999n)))).toEqual(new Set([OutOfRange]));
      await store.run(deleteAll(...keys));
      expect(await store.scan()).toEqual([]);
    });
  });

  it('finds only buffers to exist, and counts no read', async () => {
    const store = open();
    await store.run([set('b'), insert('c')]);
    expect(await store.statuses(...['b', 'c', 'x'].map((key) => ({ op: Op.Exists, key })))).toEqual([
      Ok,
      Conflict,
      Missing,
    ]);
    expect(await store.one(stat('b'))).toMatchObject({ reads: 0n });
  });

  describe('counting in a buffer', () => {
    it('starts from 0 with no deadline, and keeps one that it finds', async () => {
      const store = open();
      await store.run([set('old', '99', 5n, Unit.Hours), insert('c')]);
      expect(
        await store.run([count('new', -1n), get('new'), count('old'), get('old'), count('c')]),
      ).toMatchObject([
        { amount: -1n },
        { value: '-1', ttl: LARGEST },
        { amount: 100n },
        { value: '100', ttl: expect.toBeOneOf([4n, 5n]) },
        { status: Conflict },
      ]);
    });

    it.each([
      ['+007', 1n, 8n],
      ['12345678', 1n, 12_345_679n],
      ['-0000001', -1n, -2n],
      ['+0000009', 1n, 10n],
      [`${MOST - 1n}`, 1n, MOST],
      [`${-MOST}`, -1n, -MOST - 1n],
      [`${MOST}`, 1n, undefined],
      [`${-MOST - 1n}`, -1n, undefined],
      [`${MOST + 1n}`, -1n, undefined],
      ...['', '-', '+-1', ' 1', '1\n', '1.0', '0x1', '1e3', '0'.repeat(33)].map(
        (text) => [text, 1n, undefined] as const,
      ),
    ] as const)('takes %j and %i to %i', async (text, step, sum) => {
      const [, counted, read] = await open().run([set('k', text), count('k', step), get('k')]);
      expect(counted).toEqual(sum === undefined ? { status: OutOfRange } : { status: Ok, amount: sum });
      expect(read.value).toBe(`${sum ?? text}`);
    });

    it.each([
      ['00000000000000ff', 1n, '0000000000000100'],
      ['0000000100000000', -1n, '00000000ffffffff'],
      ['0020000000000000', 1n, '0020000000000001'],
      ['0000000000000000', -1n, 'ffffffffffffffff'],
      ['ffffffffffffffff', 1n, '0000000000000000'],
      ['7ffffffffffffffe', 1n, '7fffffffffffffff'],
      ['8000000000000001', -1n, '8000000000000000'],
      ['8000000000000000', MOST, 'ffffffffffffffff'],
      ['3132333435363700', 1n, '3132333435363701'],
      ['7fffffffffffffff', 1n, undefined],
      ['8000000000000000', -1n, undefined],
      ['00000000000001', 1n, undefined],
      ['000000000000000001', 1n, undefined],
      // These two sums would spell "00000000" and "-0000009".
      ['303030303030302f', 1n, undefined],
      ['2d3030303030303a', -1n, undefined],
    ] as const)('takes the bytes %s and %s to %s, and keeps the deadline', async (from, step, to) => {
      const [, counted, read] = await open().run([
        set('k', Buffer.from(from, 'hex').toString('latin1'), 5n, Unit.Hours),
        count('k', step),
        get('k'),
      ]);
      expect(counted).toEqual(
        to === undefined
          ? { status: OutOfRange }
          : { status: Ok, amount: BigInt.asIntN(64, BigInt(`0x${to}`)) },
      );
      expect(read).toMatchObject({
        value: Buffer.from(to ?? from, 'hex').toString('latin1'),
        ttl: expect.toBeOneOf([4n, 5n]),
      });
    });
  });
}
