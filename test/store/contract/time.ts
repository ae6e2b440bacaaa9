import { describe, expect, it } from 'vitest';
import { Op, Status, Unit } from '../../../src/store/batch.js';
import {
  add,
  change,
  get,
  insert,
  LARGEST,
  LAST_DEADLINE,
  MINUTE,
  ON_A_RECORD,
  purge,
  query,
  SECOND,
  set,
  stat,
} from '../driver.js';
import type { Open } from '../stores.js';

const [Ok, Missing, Conflict, OutOfRange] = [Status.Ok, Status.Missing, Status.Conflict, Status.OutOfRange];

const UNITS = [
  { name: 'nanoseconds', unit: Unit.Nanoseconds, nanos: 1n },
  { name: 'microseconds', unit: Unit.Microseconds, nanos: 1_000n },
  { name: 'milliseconds', unit: Unit.Milliseconds, nanos: 1_000_000n },
  { name: 'seconds', unit: Unit.Seconds, nanos: SECOND },
  { name: 'minutes', unit: Unit.Minutes, nanos: MINUTE },
  { name: 'hours', unit: Unit.Hours, nanos: 60n * MINUTE },
];

/** Past what a double holds to the nanosecond, and just before a second turns. */
const A_YEAR_IN = 365n * 86_400n * SECOND + 999_999_990n;

export function describeTime(open: Open): void {
  describe.each(UNITS)('a TTL in $name', ({ unit, nanos }) => {
    it('rounds down, and ends at the exact nanosecond', async () => {
      const store = open();
      const left = async () => (await store.run([query('c'), get('b')])).map(({ ttl }) => ttl);
      store.time = A_YEAR_IN;
      await store.run([insert('c', 1n, 60n, unit), set('b', 'v', 60n, unit)]);
      expect(await left()).toEqual([60n, 60n]);
      store.time += 1n;
      expect(await left()).toEqual([59n, 59n]);
      store.time = A_YEAR_IN + 60n * nanos - 1n;
      store.sweepAll();
      expect(await left()).toEqual([1n / nanos, 1n / nanos]);
      store.time += 1n;
      expect(await store.scan()).toEqual([]);
      expect(await store.statuses(query('c'), get('b'))).toEqual([Missing, Missing]);
    });

    it.each([insert('k', 1n, 100n, unit), set('k', 'v', 100n, unit)])(
      "changes in the record's unit, a patch counting from now (%#)",
      async (create) => {
        const store = open();
        const deadlineAfter = async (op: Op, amount: bigint) => {
          expect(await store.statuses(change(op, 'k', amount))).toEqual([Ok]);
          return (await store.scan())[0].deadline;
        };
        await store.one(create);
        store.time = 7n;
        expect(await deadlineAfter(Op.IncreaseTtl, 20n)).toBe(120n * nanos);
        expect(await deadlineAfter(Op.DecreaseTtl, 50n)).toBe(70n * nanos);
        expect(await deadlineAfter(Op.PatchTtl, 5n)).toBe(7n + 5n * nanos);
      },
    );

    it('is exact up to the last deadline, and saturates there', async () => {
      const store = open();
      store.time = A_YEAR_IN;
      const longest = (LAST_DEADLINE - store.time) / nanos;
      const ttls = [2n ** 32n, 2n ** 53n - 1n, 2n ** 53n + 1n, 2n ** 63n, LARGEST];
      for (const ttl of [longest - 1n, longest, longest + 1n, LARGEST / nanos + 1n, ...ttls]) {
        if (ttl > LARGEST) continue;
        const [, result] = await store.run([insert('k', 1n, ttl, unit), query('k')]);
        expect(result.ttl).toBe(ttl > longest ? longest : ttl);
        expect(await store.scan()).toMatchObject([
          { deadline: ttl > longest ? LAST_DEADLINE : store.time + ttl * nanos },
        ]);
        await store.one(purge('k'));
      }
    });

    it('saturates when it is changed', async () => {
      const store = open();
      await store.run([insert('k', 1n, 1n, unit), change(Op.IncreaseTtl, 'k', LARGEST)]);
      expect(await store.scan()).toMatchObject([{ deadline: LAST_DEADLINE }]);
      await store.run([change(Op.IncreaseTtl, 'k', 1n), change(Op.DecreaseTtl, 'k', 1n)]);
      expect(await store.scan()).toMatchObject([{ deadline: LAST_DEADLINE - nanos }]);
      await store.one(change(Op.PatchTtl, 'k', LARGEST));
      expect(await store.scan()).toMatchObject([{ deadline: LAST_DEADLINE }]);
      expect(await store.statuses(change(Op.DecreaseTtl, 'k', LARGEST), query('k'))).toEqual([Ok, Missing]);
    });
  });

  describe('expiry', () => {
    it.each([0, 7, 255, 260])('refuses unit %i before it looks at the key', async (unit) => {
      const store = open();
      await store.run([insert('counter'), set('buffer')]);
      const before = await store.scan();
      const refused = ['new', 'counter', 'buffer'].flatMap((key) => [
        insert(key, 1n, 1n, unit),
        set(key, 'other', 1n, unit),
        add(key, 'other', 1n, unit),
      ]);
      expect(await store.statuses(...refused)).toEqual(refused.map(() => OutOfRange));
      expect(await store.scan()).toEqual(before);
    });

    it.each([
      ['an Insert with no TTL', [insert('k', 1n, 0n)]],
      ['a Set with no TTL', [set('k', 'v', 0n)]],
      ['a replacement with no TTL', [set('k'), set('k', 'v', 0n)]],
      ['a patch to zero', [insert('k'), change(Op.PatchTtl, 'k', 0n)]],
      ['a decrease to now', [insert('k', 1n, 9n), change(Op.DecreaseTtl, 'k', 9n)]],
      ['a decrease past now', [insert('k', 1n, 9n), change(Op.DecreaseTtl, 'k', 10n)]],
      ['a decrease past the start', [set('k', 'v', 9n), change(Op.DecreaseTtl, 'k', 1000n)]],
    ])('accepts %s and leaves nothing alive', async (_, operations) => {
      const store = open();
      store.time = 100n * SECOND;
      expect(await store.statuses(...operations, stat('k'))).toEqual([...operations.map(() => Ok), Missing]);
    });

    it('hides an expired record from every operation', async () => {
      const store = open();
      for (const operation of ON_A_RECORD) {
        await store.one(insert('k', 5n, 1n));
        store.time += SECOND;
        expect(await store.statuses(operation)).toEqual([Missing]);
      }
    });

    it('lets any kind of record take an expired key, with fresh statistics', async () => {
      const store = open();
      const [counter, buffer] = [insert('k', 1n, 1n), set('k', 'v', 1n)];
      for (const create of [counter, counter, buffer, buffer, add('k', 'v', 1n), counter]) {
        expect(await store.run([create, stat('k')])).toMatchObject([
          { status: Ok },
          { reads: 0n, writes: 0n },
        ]);
        await store.run([query('k'), get('k'), change(Op.IncreaseTtl, 'k', 0n)]);
        store.time += SECOND;
      }
    });
  });

  describe('statistics', () => {
    it('counts reads, and the changes after creation', async () => {
      const store = open();
      const changes = [Op.PatchQuota, Op.IncreaseQuota, Op.DecreaseQuota, Op.PatchTtl, Op.IncreaseTtl];
      await store.run([insert('c'), query('c'), query('c'), ...changes.map((op) => change(op, 'c', 5n))]);
      await store.run([set('b'), get('b'), set('b', 'a longer value'), change(Op.DecreaseTtl, 'b', 1n)]);
      expect(await store.run([stat('c'), stat('b')])).toMatchObject([
        { reads: 2n, writes: 5n },
        { reads: 1n, writes: 2n },
      ]);
    });

    it('counts neither failures, nor Stat, nor scans', async () => {
      const store = open();
      await store.run([insert('k', 1n), stat('k')]);
      await store.scan();
      const failures = [
        change(Op.DecreaseQuota, 'k', 2n),
        change(Op.IncreaseQuota, 'k', LARGEST),
        get('k'),
        set('k'),
        insert('k'),
      ];
      expect(await store.statuses(...failures)).toEqual([
        OutOfRange,
        OutOfRange,
        Conflict,
        Conflict,
        Conflict,
      ]);
      expect(await store.one(stat('k'))).toMatchObject({ reads: 0n, writes: 0n });
    });

    // These counts are on both sides of what the native store's slim head can hold.
    it.each([
      [31, 255],
      [32, 0],
      [0, 256],
      [21, 1],
      [1, 128],
    ])('stays exact through minutes of %i reads and %i writes', async (reads, writes) => {
      const store = open();
      const keys = ['k', 'k'.repeat(16), 'k'.repeat(255)];
      await store.run(keys.map((key) => insert(key, 7n, 1n, Unit.Hours)));
      for (let minutes = 1; minutes <= 6; minutes++) {
        for (const key of keys) {
          await store.run([
            ...Array(reads).fill(query(key)),
            ...Array(writes).fill(change(Op.PatchQuota, key, 7n)),
          ]);
        }
        store.time += MINUTE;
        for (const key of keys) {
          expect(await store.one(stat(key))).toMatchObject({
            readsPerMinute: BigInt(reads),
            writesPerMinute: BigInt(writes),
            reads: BigInt(minutes * reads),
            writes: BigInt(minutes * writes),
          });
        }
      }
      expect(await store.run(keys.map((key) => query(key)))).toMatchObject(keys.map(() => ({ amount: 7n })));
    });

    it('gives the last complete minute, counted from the start', async () => {
      const store = open();
      const use = (reads: number, writes: number) =>
        store.run([...Array(reads).fill(query('k')), ...Array(writes).fill(change(Op.PatchQuota, 'k', 1n))]);
      const expectRates = async (readsPerMinute: bigint, writesPerMinute: bigint) => {
        expect(await store.one(stat('k'))).toMatchObject({ readsPerMinute, writesPerMinute });
        expect(await store.scan()).toMatchObject([{ readsPerMinute, writesPerMinute }]);
      };
      store.time = MINUTE - 1n;
      await store.one(insert('k', 1n, 10_000n, Unit.Hours));
      await use(3, 2);
      await expectRates(0n, 0n);
      store.time = MINUTE;
      await expectRates(3n, 2n);
      await use(5, 0);
      store.time = 2n * MINUTE - 1n;
      await expectRates(3n, 2n);
      store.time = 2n * MINUTE;
      await expectRates(5n, 0n);
      store.time = 3n * MINUTE;
      await expectRates(0n, 0n);
      await use(0, 1);
      await expectRates(0n, 0n);
      // A minute stamp of 16 bits would take this for the next minute.
      store.time = (4n + 65_536n) * MINUTE;
      await expectRates(0n, 0n);
      expect(await store.one(stat('k'))).toMatchObject({ reads: 8n, writes: 3n });
    });

    it('counts more uses in a minute than 16 bits hold', async () => {
      const store = open();
      await store.run([insert('k'), ...Array(70_000).fill(query('k'))]);
      store.time = MINUTE;
      expect(await store.one(stat('k'))).toMatchObject({ readsPerMinute: 70_000n, reads: 70_000n });
    });
  });
}
