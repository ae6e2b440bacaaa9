import { describe, expect, it } from 'vitest';
import { AlgorithmId } from '../../src/rules/algorithms.js';
import { Op, Status } from '../../src/store/batch.js';
import { LimiterOperations } from '../fuzz/limiters.js';
import { Random } from '../fuzz/random.js';
import { snapshotPath } from '../snapshot/rig.js';
import * as op from '../store/driver.js';
import { createJs, createNative } from '../store/stores.js';
import { addon, describeNative } from '../support/native.js';
import { imageOf, openRecords, place } from './rig.js';

const RULE = { key: 'k', limit: 1000n, windowMs: 60_000n };

function cacheOperations(random: Random) {
  const key = () => `cache:${random.below(12)}`;
  const value = () => random.pick(['7', 'text', 'v'.repeat(random.size(3000))]);
  return random.pick<() => op.Operation[]>([
    () => [op.set(key(), value(), BigInt(random.size(20)))],
    () => [op.add(key(), value()), op.get(key())],
    () => [op.count(key(), 3n), op.purge(key())],
    () => [op.change(Op.PatchTtl + random.below(3), key(), BigInt(random.size(30)))],
    () => op.setAll([key(), value()], [key(), value()]),
    () => op.deleteAll(key(), key()),
  ])();
}

function behaves(create, other) {
  /** The records that a second server finds in what the first has written. */
  async function recovered({ file }, options = {}) {
    const second = await openRecords(place(imageOf(file)), { create, ...options });
    const records = await second.records();
    await second.end();
    return records;
  }

  it.each([1, 2, 3, 4])(
    'has every record as it was after each batch of any operations (seed %i)',
    async (seed) => {
      const random = new Random(seed);
      const limiters = new LimiterOperations(random, 8);
      const first = await openRecords(snapshotPath(), { create });
      for (let round = 0; round < 25; round++) {
        const { driver } = first;
        const groups = random.some(30, () =>
          random.oneIn(3) ? cacheOperations(random) : limiters.next(driver.time),
        );
        await driver.run(groups.flat());
        first.advance(random.size(2000));
        expect(await recovered(first, { clock: first.clock })).toEqual(await first.records());
      }
    },
  );

  it('keeps what a denial changes, for the other store too', async () => {
    const first = await openRecords(snapshotPath(), { create });
    const { driver } = first;
    const blocking = { ...RULE, key: 'blocked', limit: 1n, blockMs: 600_000n };
    const hold = { ...RULE, key: 'held', algorithm: AlgorithmId.Concurrency };
    await driver.run([...op.limit(blocking), ...op.limit({ ...RULE, cost: 50n })]);
    await driver.run([1n, 2n, 3n].flatMap((lease) => op.limit({ ...hold, lease })));
    expect(await driver.statuses(...op.limit(blocking))).toEqual([Status.Denied]);
    expect(await driver.statuses(...op.limit({ ...RULE, limit: 10n }))).toEqual([Status.Denied]);
    await driver.run(op.release(2n, 'held'));
    expect(await recovered(first, { create: other })).toEqual(await first.records());
  });

  it('writes a hot key once in a batch, and nothing for reads, looks and plain denials', async () => {
    const { driver, journal } = await openRecords(snapshotPath(), { create });
    const growth = async (operations) => {
      const before = journal.bytes;
      await driver.run(operations);
      return journal.bytes - before;
    };
    const one = await growth(op.limit(RULE));
    expect(one).toBeGreaterThan(0);
    expect(await growth(Array(999).fill(op.limit(RULE)).flat())).toBe(one);
    const idle = [op.query('k'), op.stat('k'), op.get('none'), op.purge('none'), op.insert('k')];
    expect(await growth([...idle, ...op.limit(RULE), ...op.limit({ ...RULE, cost: 0n })])).toBe(0);
  });

  it('keeps a group of 10,000 long keys', async () => {
    const first = await openRecords(snapshotPath(), { create });
    const pairs = op.keysFrom('k'.repeat(120), 10_000).map((key) => [key, 'v'] as [string, string]);
    await first.driver.run([...op.setAll(...pairs), op.set('after')]);
    const records = await recovered(first);
    expect(records).toHaveLength(10_001);
    expect(records).toEqual(await first.records());
  });

  it('does not bring back what was evicted', async () => {
    const first = await openRecords(snapshotPath(), { create, maxMemory: 2 ** 21, evicts: true });
    for (const key of op.keysFrom('k', 200)) await first.driver.one(op.set(key, 'v'.repeat(20_000)));
    const records = await first.records();
    expect(records.length).toBeLessThan(150);
    expect(await recovered(first)).toEqual(records);
  });

  it('takes a few large values at a time when their TTLs change', async () => {
    const first = await openRecords(snapshotPath(), { create });
    const { driver } = first;
    const keys = op.keysFrom('k', 8);
    for (const key of keys) await driver.one(op.set(key, 'v'.repeat(2 ** 20)));
    const changes = keys.map((key) => op.change(Op.IncreaseTtl, key, 5n));
    const places = driver.load(changes);
    expect((await driver.store.run(driver.batch, 0, driver.now)) ?? driver.batch.end).toBe(places[4]);
    await driver.run(changes.slice(4));
    expect((await recovered(first)).map(({ left }) => left)).toEqual(Array(8).fill(3605n * op.SECOND));
  });

  it('fits the memory that the server had, though the snapshot is from later than the journal', async () => {
    const limits = { create, maxMemory: 2 ** 22 };
    const first = await openRecords(snapshotPath(), limits);
    const fill = (prefix) =>
      first.driver.run(op.keysFrom(prefix, 150).map((key) => op.set(key, 'v'.repeat(20_000))));
    await first.journal.beginSave().then((handOver) => handOver.secure());
    await fill('early');
    await first.driver.run(op.keysFrom('early', 150).map(op.purge));
    expect((await fill('late')).every(({ status }) => status === Status.Ok)).toBe(true);
    Object.defineProperty(first.journal, 'needsSave', { value: true, configurable: true });
    await first.snapshots.attach(first.journal);
    expect(first.logged('Saved the snapshot')).toHaveLength(1);
    expect(await recovered(first, limits)).toEqual(await first.records());
  });
}

describe('the journal of the js store', () => behaves(createJs, addon ? createNative : createJs));
describeNative('the journal of the native store', () => behaves(createNative, createJs));
