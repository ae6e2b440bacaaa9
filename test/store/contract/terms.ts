import { describe, expect, it } from 'vitest';
import { AlgorithmId } from '../../../src/rules/algorithms.js';
import { MAX_WINDOW_MS } from '../../../src/rules/bounds.js';
import { Op, Status } from '../../../src/store/batch.js';
import {
  change,
  decision,
  type Driver,
  force,
  get,
  insert,
  LARGEST,
  LAST_DEADLINE,
  limit,
  MS,
  purge,
  query,
  release,
  type Rule,
  SECOND,
  set,
  stat,
} from '../driver.js';
import type { Open } from '../stores.js';
import { allowed, denied } from './results.js';

const [Ok, Denied, OutOfRange] = [Status.Ok, Status.Denied, Status.OutOfRange];
const MAX_SAFE = BigInt(Number.MAX_SAFE_INTEGER);
const TOO_LONG = BigInt(MAX_WINDOW_MS) + 1n;

const fixed: Rule = { key: 'k', limit: 2n, windowMs: 1600n };
const bucket: Rule = { ...fixed, algorithm: AlgorithmId.TokenBucket };
const sliding: Rule = { ...fixed, algorithm: AlgorithmId.SlidingWindow };
const concurrency: Rule = { ...fixed, algorithm: AlgorithmId.Concurrency, lease: 1n };

/** The native store refuses a clock past 136 years, from where the longest window or block ends before the last deadline. */
const LATEST_NATIVE_TIME = 2n ** 32n * SECOND - 1n;
const LONGEST = BigInt(MAX_WINDOW_MS);

/** Moves a store to `time` or, having seen it refuse any later one, to the latest that it takes. */
async function moveTowards(store: Driver, time: bigint): Promise<void> {
  store.time = time;
  if (store.store.name !== 'native') return;
  store.time = LATEST_NATIVE_TIME + 1n;
  await expect(store.one(query('k'))).rejects.toThrow(RangeError);
  store.time = LATEST_NATIVE_TIME;
}

export function describeTerms(open: Open): void {
  describe.each(Object.entries({ fixed, bucket, sliding, concurrency }))('a %s rule', (_name, rule) => {
    const blocking = { ...rule, blockMs: 10_000n };
    const giveBack = rule === concurrency ? release(1n, 'k') : limit({ ...rule, cost: -2n });

    it('denies every charge for good at a limit of 0, and forgets nothing', async () => {
      const store = open();
      const shut = { ...blocking, limit: 0n, burst: rule === bucket ? 5n : 0n };
      expect(await store.ask(shut)).toEqual(denied(0n, 0n, LARGEST));
      expect(await store.ask({ ...shut, cost: 0n })).toEqual(allowed(0n, 0n));
      expect(await store.scan()).toEqual([]);
      const { resetMs } = await store.ask(rule);
      expect(await store.ask({ ...shut, windowMs: 1n })).toEqual(denied(0n, resetMs!, LARGEST));
      expect(await store.ask({ ...rule, cost: 0n })).toEqual(allowed(1n, resetMs!));
    });

    it('is blocked from its first denial, which nothing lengthens and no refund lifts', async () => {
      const store = open();
      await store.ask({ ...blocking, cost: 2n });
      expect(await store.ask(blocking)).toEqual(denied(0n, 10_000n, 10_000n));
      store.time = 100n * MS;
      expect(await store.ask(blocking)).toEqual(denied(0n, 9900n, 9900n));
      expect(await store.statuses(...giveBack)).toEqual([Ok]);
      expect(await store.ask({ ...rule, cost: 0n })).toEqual(allowed(0n, 9900n));
      store.time = 10n * SECOND - 1n;
      store.sweepAll();
      expect(await store.ask(rule)).toEqual(denied(0n, 1n, 1n));
      store.time += 1n;
      expect(await store.ask(blocking)).toMatchObject({ status: Ok, remaining: 1n });
    });

    it('waits for the rule when that outlasts the block', async () => {
      const store = open();
      const { resetMs } = await store.ask({ ...rule, cost: 2n });
      expect(await store.ask({ ...rule, cost: 2n, blockMs: 5n })).toEqual(denied(0n, resetMs!, resetMs!));
    });

    it('starts no block for a cost that never fits or for another rule, and loses one to a purge', async () => {
      const store = open();
      await store.ask(rule);
      expect(await store.ask({ ...blocking, cost: 3n })).toMatchObject({ remaining: 1n, retryMs: LARGEST });
      await store.run(limit({ ...blocking, lease: 2n }, { ...fixed, key: 'shut', limit: 0n }));
      expect(await store.ask({ ...blocking, lease: 3n })).toMatchObject({ status: Ok, remaining: 0n });
      expect(await store.statuses(...limit(blocking), purge('k'), ...limit(blocking))).toEqual([
        Denied,
        Ok,
        Ok,
      ]);
    });

    it('ends a block at the last deadline at the latest', async () => {
      const store = open();
      await moveTowards(store, LAST_DEADLINE - 5n * SECOND);
      await store.run([...limit({ ...blocking, cost: 2n }), ...limit({ ...rule, blockMs: LONGEST })]);
      const end = store.time + LONGEST * MS;
      expect(await store.scan()).toMatchObject([{ deadline: end < LAST_DEADLINE ? end : LAST_DEADLINE }]);
    });
  });

  it.each(Object.entries({ sliding, concurrency }))(
    'lets only STAT and PURGE at a %s record',
    async (_name, rule) => {
      const store = open();
      await store.ask(rule);
      expect(await store.totals()).toMatchObject({ counters: 1 });
      const changes = [Op.PatchQuota, Op.DecreaseQuota, Op.PatchTtl, Op.IncreaseTtl].map((op) =>
        change(op, 'k', 0n),
      );
      const rules = [fixed, bucket, sliding, concurrency].flatMap((other) =>
        other === rule ? [] : limit(other),
      );
      expect(await store.statuses(query('k'), get('k'), set('k'), insert('k'), ...changes, ...rules)).toEqual(
        Array(11).fill(Status.Conflict),
      );
      expect(await store.statuses(stat('k'), purge('k'))).toEqual([Ok, Ok]);
      expect(await store.totals()).toMatchObject({ counters: 0 });
    },
  );

  describe('a delay', () => {
    const paced = { ...bucket, limit: 10n, windowMs: 1000n, burst: 1n, maxDelayMs: 250n };

    it('gives evenly spaced turns, as far ahead as it may', async () => {
      const store = open();
      expect(await store.run(Array(4).fill(limit(paced)[0]))).toEqual([
        allowed(0n, 100n),
        allowed(0n, 200n, 100n),
        allowed(0n, 300n, 200n),
        denied(0n, 300n, 50n),
      ]);
      store.time = 50n * MS;
      expect(await store.ask(paced)).toEqual(allowed(0n, 350n, 250n));
    });

    it('is not given by a decision that is denied, nor for more than the burst', async () => {
      const store = open();
      await store.ask(paced);
      expect(await store.run(limit(paced, { ...fixed, key: 'shut', limit: 0n }))).toEqual([
        denied(0n, 100n, 0n),
        denied(0n, 0n, LARGEST),
      ]);
      expect(await store.ask({ ...paced, cost: 2n })).toEqual(denied(0n, 100n, LARGEST));
    });
  });

  describe('a forced decision', () => {
    it('charges every rule, and says whether the costs fitted', async () => {
      const store = open();
      const rules = (cost: bigint) =>
        [fixed, bucket, sliding].map((rule, i) => ({ ...rule, key: `k${i}`, cost }));
      expect(await store.run(force(...rules(1n)))).toEqual([
        allowed(1n, 1600n),
        allowed(1n, 800n),
        allowed(1n, 1700n),
      ]);
      expect(await store.run(force(...rules(2n)))).toEqual([
        denied(0n, 1600n, 1600n),
        denied(0n, 2400n, 800n),
        denied(0n, 1700n, 1700n),
      ]);
      expect(await store.run([query('k0'), stat('k0')])).toMatchObject([{ amount: 0n }, { writes: 1n }]);
      const remaining = async () => (await store.run(limit(...rules(-1n)))).map((result) => result.remaining);
      expect([await remaining(), await remaining()]).toEqual([
        [0n, 0n, 0n],
        [1n, 1n, 1n],
      ]);
    });

    it('starts a block, and charges through one', async () => {
      const store = open();
      const rule = { ...fixed, cost: 2n, blockMs: 100n };
      await store.run([rule, rule, rule].flatMap((each) => force(each)));
      expect(await store.ask({ ...fixed, limit: 10n })).toEqual(denied(0n, 1600n, 100n));
      store.time = 100n * MS;
      expect(await store.ask({ ...fixed, limit: 10n })).toEqual(allowed(3n, 1500n));
    });

    it.each(Object.entries({ fixed, bucket, sliding }))(
      'refuses to overdraw a %s rule past 2^53',
      async (_name, rule) => {
        const store = open();
        const fast = { ...rule, limit: 10n ** 9n, windowMs: 1n };
        expect(await store.statuses(...force({ ...fast, cost: MAX_SAFE }))).toEqual([Denied]);
        const before = await store.scan();
        expect(await store.statuses(...force({ ...fast, cost: fast.limit + 1n }))).toEqual([OutOfRange]);
        expect(await store.scan()).toEqual(before);
      },
    );
  });

  it.each<[string, Rule, number?]>([
    ['an unknown flag', fixed, 0x800],
    ['a forced hold', concurrency, 0x100],
    ['a delay on a fixed window', { ...fixed, maxDelayMs: 1n }],
    ['a delay on a sliding window', { ...sliding, maxDelayMs: 1n }],
    ['a delay on a hold', { ...concurrency, maxDelayMs: 1n }],
    ['too long a delay', { ...bucket, maxDelayMs: TOO_LONG }],
    ['too long a block', { ...fixed, blockMs: TOO_LONG }],
    ['more than 4,096 holds', { ...concurrency, limit: 4097n }],
    ['the refund of a hold', { ...concurrency, cost: -1n }],
    ['a hold without a lease', { ...concurrency, lease: 0n }],
    ['a sliding limit of 2^53', { ...sliding, limit: MAX_SAFE + 1n }],
    ['a sliding cost of 2^53', { ...sliding, cost: MAX_SAFE + 1n }],
    ['a sliding refund of 2^53', { ...sliding, cost: -MAX_SAFE - 1n }],
    ['a sliding window of no length', { ...sliding, windowMs: 0n }],
  ])('changes nothing in a decision with %s', async (_name, wrong, flags = 0) => {
    const store = open();
    const other = { ...fixed, key: 'other' };
    await store.ask(other);
    const before = await store.scan();
    expect(
      await store.statuses(...decision(flags, [{ ...other, windowMs: 1n }, wrong]), query('other')),
    ).toEqual([OutOfRange, OutOfRange, Ok]);
    expect(await store.scan()).toMatchObject(before.map((row) => ({ ...row, reads: 1n })));
  });

  it('lets no grant lapse early at the end of the clock, even if it must decide nothing', async () => {
    const store = open();
    await moveTowards(store, LAST_DEADLINE - SECOND);
    if (store.time === LATEST_NATIVE_TIME) {
      await store.run(
        limit({ ...concurrency, windowMs: LONGEST }, { ...sliding, key: 's', windowMs: LONGEST }),
      );
      const spans = (await store.scan()).map(({ deadline }) => deadline - store.time);
      return expect(spans).toEqual([LONGEST * MS, (LONGEST * MS * 17n) / 16n]);
    }
    expect(await store.statuses(...limit(sliding), ...limit(concurrency))).toEqual([OutOfRange, OutOfRange]);
    expect(await store.scan()).toEqual([]);
  });
}
