import { describe, expect, it } from 'vitest';
import { AlgorithmId } from '../../../src/rules/algorithms.js';
import { Op, Status, Unit } from '../../../src/store/batch.js';
import { Kind } from '../../../src/store/store.js';
import {
  change,
  force,
  insert,
  keysFrom,
  limit,
  MS,
  type Operation,
  renew,
  restoreRow,
  SECOND,
  set,
} from '../driver.js';
import { NO_BLOCK, stateOf } from '../states.js';
import type { Open } from '../stores.js';
import { allowed, denied } from './results.js';

const fixed = { key: 'k', limit: 3n, windowMs: 1600n };
const bucket = { ...fixed, algorithm: AlgorithmId.TokenBucket };
const sliding = { ...fixed, algorithm: AlgorithmId.SlidingWindow };
const concurrency = { ...fixed, algorithm: AlgorithmId.Concurrency };

const restore = (kind: Kind, amount: bigint, state: string): Operation => ({
  op: Op.Restore,
  key: 'k',
  kind,
  unit: Unit.Milliseconds,
  ttl: SECOND,
  amount,
  state,
});
const list = (...entries: bigint[][]) => stateOf(1600n, 0n, 0n, 0n, NO_BLOCK, ...entries);
const descending = (count: number, ...rest: bigint[]) =>
  Array.from({ length: count }, (_, i) => [BigInt(count - 1 - i), ...rest]);

export function describeStates(open: Open): void {
  describe("a limiter's state", () => {
    it('has its portable form in a scan with values, and is restored from it', async () => {
      const store = open();
      await store.run([
        insert('bare'),
        ...limit(
          { ...fixed, key: 'blocked', cost: 3n },
          { ...bucket, key: 'bucket' },
          { ...fixed, key: 'fixed' },
        ),
        ...limit({ ...fixed, key: 'blocked', blockMs: 2000n }),
        ...force({ ...fixed, key: 'overdrawn', cost: 5n }),
        ...limit(
          { ...concurrency, key: 'holds', lease: 8n, cost: 2n },
          { ...sliding, key: 'slices', cost: 2n },
        ),
      ]);
      store.time = 200n * MS;
      await store.run(limit({ ...concurrency, key: 'holds', lease: 9n }, { ...sliding, key: 'slices' }));
      const rows = await store.dump();
      expect(Object.fromEntries(rows.map(({ key, state }) => [key, state]))).toEqual({
        bare: undefined,
        blocked: stateOf(1600n, 3n, 0n, 400n * MS, 0n),
        bucket: stateOf(1600n, 3n),
        fixed: stateOf(1600n, 3n),
        holds: list([200n * MS, 2n, 8n], [0n, 1n, 9n]),
        overdrawn: stateOf(1600n, 3n, 2n, 0n, NO_BLOCK),
        slices: list([200n * MS, 2n], [0n, 1n]),
      });
      expect((await store.scan()).filter(({ state }) => state)).toEqual([]);
      const copy = open();
      await copy.run(rows.map((row) => restoreRow(row)));
      expect(await copy.dump()).toEqual(rows.map((row) => ({ ...row, writes: 0n })));
    });

    it('moves with a TTL that UPDATE changes', async () => {
      const store = open();
      await store.run([
        ...limit({ ...fixed, cost: 3n }),
        ...limit({ ...fixed, blockMs: 100n }),
        change(Op.IncreaseTtl, 'k', 1000n),
      ]);
      expect(await store.ask({ ...fixed, limit: 9n })).toEqual(denied(0n, 2600n, 1100n));
    });

    it('counts as passed where it reaches back before the start', async () => {
      const store = open();
      await store.run([restore(Kind.SlidingWindow, 3n, list([9n * SECOND, 2n], [0n, 1n]))]);
      expect(await store.ask({ ...sliding, cost: 0n })).toEqual(allowed(2n, 1000n));
      await store.run([{ ...restore(Kind.Counter, 0n, stateOf(1600n, 3n, 0n, 9n * SECOND, 0n)), key: 'j' }]);
      expect(await store.ask({ ...fixed, key: 'j' })).toEqual(denied(0n, 1000n, 1000n));
    });

    it('is taken from the first rule by a bucket that has none', async () => {
      const store = open();
      await store.run([restore(Kind.Bucket, 0n, '')]);
      expect(await store.ask({ ...bucket, windowMs: 1500n, cost: 2n })).toEqual(denied(1n, 1000n, 500n));
      expect(await store.dump()).toMatchObject([{ deadline: SECOND, state: stateOf(1500n, 3n) }]);
    });

    it.each<[string, Kind, bigint, string]>([
      ['of an odd size', Kind.Counter, 1n, stateOf(1600n, 3n, 0n)],
      ['with entries in a counter', Kind.Counter, 1n, list([0n, 1n])],
      ['without a window', Kind.Counter, 1n, stateOf(0n, 3n)],
      ['of a bucket without a rate', Kind.Bucket, 0n, stateOf(1600n, 0n)],
      ['that a list lacks', Kind.SlidingWindow, 1n, ''],
      ['with half an entry', Kind.Concurrency, 1n, list([0n, 1n])],
      ['with entries out of order', Kind.SlidingWindow, 3n, list([1n, 1n], [2n, 1n], [0n, 1n])],
      ['with an empty entry', Kind.SlidingWindow, 1n, list([1n, 0n], [0n, 1n])],
      ['with 18 slices', Kind.SlidingWindow, 18n, list(...descending(18, 1n))],
      ['with a total of 2^53', Kind.SlidingWindow, 2n ** 53n, list(...descending(2, 2n ** 52n))],
      ['with 4,097 held', Kind.Concurrency, 4097n, list([1n, 4096n, 1n], [0n, 1n, 2n])],
    ])('is refused %s', async (_name, kind, amount, state) => {
      const store = open();
      expect(await store.statuses(restore(kind, amount, state))).toEqual([Status.OutOfRange]);
      expect(await store.scan()).toEqual([]);
    });

    it('counts against the memory limit, is never evicted, and does not turn a denial into a failure', async () => {
      const maxMemory = 2 ** 20;
      const store = open(8, { maxMemory, evicts: true });
      await store.run(limit({ ...fixed, cost: 3n }, { ...concurrency, key: 'holds', lease: 1n }));
      const statuses = await store.statuses(
        ...keysFrom('s', 20_000).flatMap((key) => limit({ ...sliding, key })),
      );
      expect(new Set(statuses)).toEqual(new Set([Status.Ok, Status.NoRoom]));
      expect(
        await store.statuses(
          set('new', 'v'.repeat(5000)),
          ...limit({ ...fixed, blockMs: 5000n }),
          ...renew(1n, 'holds'),
        ),
      ).toEqual([Status.NoRoom, Status.Denied, Status.Ok]);
      const totals = await store.totals();
      expect(totals).toMatchObject({
        counters: 2 + statuses.filter((status) => status === Status.Ok).length,
        evicted: 0,
      });
      expect(totals.memoryBytes).toBeLessThanOrEqual(maxMemory);
    });
  });
}
