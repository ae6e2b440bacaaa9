import { describe, expect, it } from 'vitest';
import { AlgorithmId } from '../../../src/rules/algorithms.js';
import { Op, Status, Unit } from '../../../src/store/batch.js';
import { Kind } from '../../../src/store/store.js';
import {
  change,
  get,
  insert,
  LARGEST,
  limit,
  purge,
  query,
  type Rule,
  SECOND,
  set,
  stat,
} from '../driver.js';
import type { Open } from '../stores.js';

const [Ok, Denied, Missing] = [Status.Ok, Status.Denied, Status.Missing];
const [Conflict, OutOfRange] = [Status.Conflict, Status.OutOfRange];
const MS = 1_000_000n;

const result = (status: Status, remaining: bigint, resetMs: bigint, retryMs = 0n) => ({
  status,
  remaining,
  resetMs,
  retryMs,
});

export function describeLimit(open: Open): void {
  const fixed: Rule = { key: 'k', limit: 3n, windowMs: 3000n };
  const bucket: Rule = { ...fixed, algorithm: AlgorithmId.TokenBucket };

  describe('a fixed window', () => {
    it('counts down from its first charge, and is whole again at its end', async () => {
      const store = open();
      const take = (cost = 1n) => store.one(limit({ ...fixed, cost })[0]);
      store.time = 7n * SECOND;
      expect(await take()).toEqual(result(Ok, 2n, 3000n));
      store.time += SECOND + 1n;
      expect(await take(2n)).toEqual(result(Ok, 0n, 2000n));
      store.time = 10n * SECOND - 1n;
      expect(await take()).toEqual(result(Denied, 0n, 1n, 1n));
      store.time += 1n;
      expect(await take()).toEqual(result(Ok, 2n, 3000n));
    });

    it('is an ordinary counter, and never shows more than its limit', async () => {
      const store = open();
      await store.run(limit(fixed));
      expect(await store.one(query('k'))).toEqual({
        status: Ok,
        amount: 2n,
        unit: Unit.Milliseconds,
        ttl: 3000n,
      });
      await store.one(change(Op.PatchQuota, 'k', 50n));
      expect(await store.run(limit(fixed))).toEqual([result(Ok, 2n, 3000n)]);
      await store.run([purge('k'), insert('k', 1n, 9n)]);
      expect(await store.run(limit(fixed))).toEqual([result(Ok, 0n, 9000n)]);
    });

    it('keeps all 64 bits, whatever the value size', async () => {
      const store = open(1);
      const rule = { ...fixed, limit: LARGEST, cost: 2n ** 63n - 1n };
      const results = await store.run(
        [rule, rule, rule, { ...rule, cost: -(2n ** 63n) }].flatMap((r) => limit(r)),
      );
      expect(results.map(({ status, remaining }) => [status, remaining])).toEqual([
        [Ok, 2n ** 63n],
        [Ok, 1n],
        [Denied, 1n],
        [Ok, 2n ** 63n + 1n],
      ]);
    });
  });

  describe.each([
    { name: 'fixed-window', rule: { ...fixed, algorithm: AlgorithmId.FixedWindow } },
    { name: 'token-bucket', rule: bucket },
  ])('as any limit, $name', ({ rule }) => {
    it('leaves no key without an expiry', async () => {
      const store = open();
      for (const cost of [1n, 0n, 9n, -1n, 3n]) await store.run(limit({ ...rule, cost }));
      expect(await store.scan()).toHaveLength(1);
      store.time += 3n * SECOND;
      store.sweepAll();
      expect(await store.totals()).toMatchObject({ counters: 0 });
    });

    it('spends nothing on a request that it denies', async () => {
      const store = open();
      await store.run(limit({ ...rule, cost: 2n }));
      const before = await store.scan();
      for (let i = 0; i < 5; i++)
        expect(await store.statuses(...limit({ ...rule, cost: 2n }))).toEqual([Denied]);
      expect(await store.scan()).toEqual(before);
      expect(await store.run(limit(rule))).toMatchObject([{ status: Ok, remaining: 0n }]);
    });

    it('allows the same request after the retry time, and not a millisecond before', async () => {
      const store = open();
      const request = limit({ ...rule, limit: 7n, windowMs: 1000n, cost: 3n });
      for (let round = 0; round < 20; round++) {
        store.time += 12_345n;
        let { retryMs } = await store.one(request[0]);
        while (retryMs === 0n) ({ retryMs } = await store.one(request[0]));
        store.time += (retryMs! - 1n) * MS;
        expect(await store.statuses(...request)).toEqual([Denied]);
        store.time += MS;
        expect(await store.statuses(...request)).toEqual([Ok]);
      }
    });

    it('holds a rate of thousands a second exactly', async () => {
      const store = open();
      const requests = Array(6000).fill(limit({ ...rule, limit: 5000n, windowMs: 1000n })[0]);
      for (let second = 0; second < 2; second++, store.time += SECOND) {
        const statuses = await store.statuses(...requests);
        expect([statuses.lastIndexOf(Ok), statuses.indexOf(Denied)]).toEqual([4999, 5000]);
      }
    });

    it('promises no retry for a cost above its capacity', async () => {
      const store = open();
      expect(await store.run(limit({ ...rule, cost: 4n }))).toEqual([result(Denied, 3n, 0n, LARGEST)]);
      expect(await store.scan()).toEqual([]);
    });

    it('looks and gives back without creating a record or passing its capacity', async () => {
      const store = open();
      const left = async (cost: bigint) => (await store.run(limit({ ...rule, cost })))[0];
      expect([await left(0n), await left(-1n)]).toEqual([result(Ok, 3n, 0n), result(Ok, 3n, 0n)]);
      expect(await store.scan()).toEqual([]);
      await left(3n);
      expect(await left(0n)).toEqual(result(Ok, 0n, 3000n));
      expect(await left(-1n)).toMatchObject({ status: Ok, remaining: 1n });
      expect(await store.one(stat('k'))).toMatchObject({ reads: 0n, writes: 1n });
      expect(await left(-100n)).toEqual(result(Ok, 3n, 0n));
      expect(await left(3n)).toMatchObject({ status: Ok, remaining: 0n });
    });

    it('decides nothing on a rule that makes no sense, or a key of another kind', async () => {
      const store = open();
      const other = { ...(rule.algorithm === AlgorithmId.FixedWindow ? bucket : fixed), key: 'other' };
      await store.run([set('buffer'), ...limit(other)]);
      const before = await store.scan();
      for (const [wrong, status] of [
        [{ algorithm: AlgorithmId.Concurrency + 1 }, OutOfRange],
        [{ windowMs: 0n }, OutOfRange],
        [{ key: 'k' }, OutOfRange],
        [{ key: 'k'.repeat(256) }, OutOfRange],
        [{ key: 'buffer' }, Conflict],
        [{ key: 'other' }, Conflict],
      ] as const) {
        expect(await store.statuses(...limit(rule, { ...rule, key: 'j', ...wrong }))).toEqual([
          status,
          status,
        ]);
      }
      expect(await store.scan()).toEqual(before);
    });
  });

  it('charges several rules all or not at all', async () => {
    const store = open();
    const rules = limit({ ...fixed, key: 'a' }, { ...bucket, key: 'b', cost: 2n });
    expect(await store.run(rules)).toEqual([result(Ok, 2n, 3000n), result(Ok, 1n, 2000n)]);
    expect(
      await store.run([...limit({ ...fixed, key: 'new' }, ...rules.map((each) => each.rule!)), query('new')]),
    ).toEqual([
      result(Denied, 3n, 0n),
      result(Denied, 2n, 3000n),
      result(Denied, 1n, 2000n, 1000n),
      { status: Missing },
    ]);
  });

  it('decides groups of sixteen wherever they fall in a batch', async () => {
    const store = open();
    const rules = limit(...Array.from({ length: 16 }, (_, i) => ({ ...fixed, key: `k${i}`, limit: 100n })));
    const results = await store.run(
      Array(101)
        .fill([query('none'), ...rules])
        .flat(),
    );
    const expected = (i: number) => [undefined, ...Array(16).fill(BigInt(Math.max(99 - i, 0)))];
    expect(results.map(({ remaining }) => remaining)).toEqual([...Array(101).keys()].flatMap(expected));
  });

  it('lets only STAT and PURGE at a token bucket, and totals it as a counter', async () => {
    const store = open();
    await store.run(limit(bucket));
    expect(await store.scan()).toMatchObject([{ kind: Kind.Bucket, deadline: SECOND }]);
    expect(await store.totals()).toMatchObject({ counters: 1 });
    const changes = [Op.PatchQuota, Op.DecreaseQuota, Op.PatchTtl, Op.IncreaseTtl].map((op) =>
      change(op, 'k', 0n),
    );
    expect(await store.statuses(query('k'), get('k'), set('k'), insert('k'), ...changes)).toEqual(
      Array(8).fill(Conflict),
    );
    expect(await store.statuses(stat('k'), purge('k'))).toEqual([Ok, Ok]);
    expect(await store.totals()).toMatchObject({ counters: 0 });
  });
}
