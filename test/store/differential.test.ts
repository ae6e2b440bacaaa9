import fc from 'fast-check';
import { expect, it } from 'vitest';
import { ALGORITHMS } from '../../src/rules/algorithms.js';
import { Op } from '../../src/store/batch.js';
import type { StoreOptions } from '../../src/store/store.js';
import { describeNative } from '../support/native.js';
import { describeRedis, useRedis } from '../support/redis.js';
import { count, deleteAll, Driver, getAll, limit, MINUTE, type Operation, SECOND, setAll } from './driver.js';
import { createJs, createNative, driveRedis } from './stores.js';

const SEED = 0x7407_7472;
const ALGORITHM_IDS = Object.values(ALGORITHMS).map(({ id }) => id);

type Step =
  | { kind: 'batch'; operations: Operation[] }
  | { kind: 'wait'; nanos: bigint }
  | { kind: 'sweep' }
  | { kind: 'scan' };

const upTo = (max: bigint) => fc.bigInt({ min: 0n, max });

function steps(valueSize: number, key: fc.Arbitrary<string>, batchSize: number): fc.Arbitrary<Step[]> {
  const largest = 2n ** BigInt(8 * valueSize) - 1n;
  const nearPowerOfTwo = fc
    .tuple(fc.constantFrom(8n, 16n, 31n, 32n, 53n, 63n, 64n), fc.bigInt({ min: -2n, max: 2n }))
    .map(([bits, offset]) => (2n ** bits + offset) & largest);
  const ofAnyLength = fc.tuple(upTo(largest), upTo(BigInt(8 * valueSize))).map(([n, shift]) => n >> shift);
  const number = fc.oneof(upTo(3n), upTo(200n), nearPowerOfTwo, ofAnyLength);
  const unit = fc.oneof(
    { weight: 20, arbitrary: fc.integer({ min: 1, max: 6 }) },
    { weight: 1, arbitrary: fc.constantFrom(0, 7, 255) },
  );
  const size = fc.oneof(
    { weight: 60, arbitrary: fc.nat(80) },
    { weight: 20, arbitrary: fc.nat(2100) },
    { weight: 1, arbitrary: fc.constantFrom(140_000, 300_000) },
  );
  const value = fc
    .tuple(size, fc.uint8Array({ minLength: 1, maxLength: 7 }))
    .map(([bytes, fill]) => Buffer.alloc(bytes, fill).toString('latin1'));

  const quotaChange = fc.constantFrom(Op.PatchQuota, Op.IncreaseQuota, Op.DecreaseQuota);
  const ttlChange = fc.constantFrom(Op.PatchTtl, Op.IncreaseTtl, Op.DecreaseTtl);
  const operation = fc.oneof(
    fc.record({ op: fc.constant(Op.Insert), key, amount: number, unit, ttl: number }),
    fc.record({ op: fc.constantFrom(Op.Set, Op.Add), key, value, unit, ttl: number }),
    fc.record({ op: quotaChange, key, amount: number }),
    fc.record({ op: ttlChange, key, amount: number }),
    fc.record({ op: fc.constantFrom(Op.Query, Op.Get), key }),
    fc.record({ op: fc.constantFrom(Op.Query, Op.Get, Op.Stat, Op.Stat, Op.Purge, Op.None), key }),
  );
  const figure = fc.oneof({ weight: 4, arbitrary: fc.bigInt({ min: 1n, max: 20n }) }, number);
  const rule = fc.record({
    key,
    algorithm: fc.oneof(
      { weight: 40, arbitrary: fc.constantFrom(...ALGORITHM_IDS) },
      fc.constantFrom(ALGORITHM_IDS.length, 255),
    ),
    limit: figure,
    windowMs: fc.oneof(figure, fc.constantFrom(1000n, 60_000n, 2_592_000_000n)),
    burst: fc.oneof(fc.constant(0n), figure),
    cost: fc.oneof({ weight: 4, arbitrary: fc.bigInt({ min: -2n, max: 5n }) }, number),
  });
  const keys = fc.array(key, { minLength: 1, maxLength: 5 });
  const digits = fc.constantFrom(
    '0',
    '-1',
    '+7',
    '+-7',
    '007',
    '-',
    '',
    '1 ',
    `${2n ** 63n - 1n}`,
    `${2n ** 63n}`,
    `${-(2n ** 63n)}`,
    // Eight bytes are decimal text if they can be, and otherwise a big-endian counter.
    '99999999',
    '-0000001',
    '0000000/',
    '+000000:',
    ...[
      '00000000000000ff',
      '0000000100000000',
      'ffffffffffffffff',
      '7fffffffffffffff',
      '8000000000000000',
    ].map((bytes) => Buffer.from(bytes, 'hex').toString('latin1')),
  );
  const request = fc.oneof(
    fc.oneof(
      fc
        .array(fc.tuple(key, fc.oneof(value, digits)), { minLength: 1, maxLength: 5 })
        .map((pairs) => setAll(...pairs)),
      fc.tuple(keys, fc.constantFrom(2000n, 2n ** 24n)).map((both) => getAll(...both)),
      keys.map((all) => deleteAll(...all)),
      fc
        .tuple(key, digits, fc.constantFrom(1n, -1n))
        .map(([one, text, step]) => [...setAll([one, text]), count(one, step), ...getAll([one])]),
      fc
        .tuple(key, fc.constantFrom(1n, -1n))
        .map(([one, step]) => [{ op: Op.Exists, key: one }, count(one, step)]),
    ),
    { weight: 3, arbitrary: operation.map((one) => [one]) },
    fc.array(rule, { minLength: 1, maxLength: 3 }).map((rules) => limit(...rules)),
  );
  const operations = fc
    .array(request, { minLength: 1, maxLength: batchSize, size: 'max' })
    .map((all) => all.flat());
  const nanos = fc.oneof(upTo(3n), upTo(2n * SECOND), upTo(2n * MINUTE), fc.constantFrom(SECOND, MINUTE));
  const step = fc.oneof(
    { weight: 6, arbitrary: fc.record({ kind: fc.constant('batch' as const), operations }) },
    { weight: 3, arbitrary: fc.record({ kind: fc.constant('wait' as const), nanos }) },
    { weight: 1, arbitrary: fc.constantFrom<Step>({ kind: 'sweep' }, { kind: 'scan' }) },
  );
  return fc.array(step, { maxLength: 40, size: 'max' });
}

async function perform(driver: Driver, step: Step) {
  if (step.kind === 'batch') return driver.run(step.operations);
  if (step.kind === 'scan') return driver.scan();
  if (step.kind === 'wait') driver.time += step.nanos;
  else driver.sweepAll();
}

async function observe(driver: Driver, step: Step) {
  const seen = await perform(driver, step);
  // Each store lays its records out in its own way.
  return { seen, totals: { ...(await driver.totals()), memoryBytes: undefined } };
}

async function compare(options: StoreOptions, sequence: Step[]) {
  const [native, js] = [new Driver(createNative(options)), new Driver(createJs(options))];
  try {
    for (const step of [...sequence, { kind: 'scan' }, { kind: 'sweep' }] as const) {
      expect(await observe(native, step)).toEqual(await observe(js, step));
    }
  } finally {
    await native.store.close();
    await js.store.close();
  }
}

const BUSY_KEY = fc.constantFrom('', 'a', 'b', 'a\0', '\xff'.repeat(17), 'k'.repeat(255), 'k'.repeat(256));

describeNative('the native and js stores', () => {
  it.each([1, 2, 4, 8] as const)('agree on a few busy keys, at value size %i', async (valueSize) => {
    await fc.assert(
      fc.asyncProperty(steps(valueSize, BUSY_KEY, 40), (sequence) =>
        compare({ valueSize, evicts: valueSize > 2 }, sequence),
      ),
      { seed: SEED + valueSize, numRuns: 100 },
    );
  });

  it('agree on thousands of keys, in batches of every size', async () => {
    const key = fc.nat(6000).map((i) => `key:${i}`);
    await fc.assert(
      fc.asyncProperty(steps(8, key, 1500), (sequence) => compare({ valueSize: 8 }, sequence)),
      // Shrinking a sequence this long would outlast the test's time limit.
      { seed: SEED, numRuns: 8, endOnFailure: true },
    );
  });
});

describeRedis('the Redis and js stores', () => {
  const redis = useRedis();

  it.skipIf(process.env.SANITIZED_ADDON).each([1, 2, 4, 8] as const)(
    'agree at value size %i',
    async (valueSize) => {
      const agree = async (sequence: Step[]) => {
        await redis.server.call('flushall');
        const both = [driveRedis(redis.server.url, valueSize), new Driver(createJs({ valueSize }))];
        try {
          for (const step of [...sequence, { kind: 'scan' }] as const) {
            const [remote, local] = await Promise.all(both.map((driver) => perform(driver, step)));
            expect(remote).toEqual(local);
          }
        } finally {
          for (const { store } of both) await store.close();
        }
      };
      const numRuns = valueSize === 8 ? 100 : 20;
      await fc.assert(fc.asyncProperty(steps(valueSize, BUSY_KEY, 40), agree), {
        seed: SEED + valueSize,
        numRuns,
        endOnFailure: true,
      });
    },
  );
});
