import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { AlgorithmId } from '../../src/rules/algorithms.js';
import { Status } from '../../src/store/batch.js';
import { Kind } from '../../src/store/store.js';
import { allowed, denied } from '../store/contract/results.js';
import { get, keysFrom, limit, MS, release, renew, SECOND } from '../store/driver.js';
import { NO_BLOCK, stateOf } from '../store/states.js';
import { describeLocalStores } from '../store/stores.js';
import { bytes, littleEndian } from '../support/bytes.js';
import { HOUR, ManualTime } from '../support/manual-time.js';
import { LIMITERS, load, SAMPLE, save } from './rig.js';
import { sealed } from './sealed.js';

const { TokenBucket, SlidingWindow, Concurrency } = AlgorithmId;
const LEASE = 0xfedc_ba98_7654_3210n;
const fixture = (version) => readFileSync(new URL(`../fixtures/format-${version}.snapshot`, import.meta.url));
const rule = (key, more = {}) => ({ key, limit: 3n, windowMs: 60_000n, ...more });
const slices = rule('slices', { algorithm: SlidingWindow });
const holds = rule('holds', { algorithm: Concurrency, lease: 1n });
const word = (number) => littleEndian(number, 8);

/** How many counters each store of cee0e35 took before it was full. */
const FULL = [
  { maxMemory: 1048576, keySize: 8, js: 6553, native: 14336 },
  { maxMemory: 1048576, keySize: 13, js: 5957, native: 14336 },
  { maxMemory: 1048576, keySize: 16, js: 5957, native: 14336 },
  { maxMemory: 1048576, keySize: 36, js: 4854, native: 10426 },
  { maxMemory: 1048576, keySize: 255, js: 1598, native: 3174 },
  { maxMemory: 8388608, keySize: 20, js: 45590, native: 101944 },
];

function fileOf(entries: Buffer[], version = 2) {
  const whole = Buffer.concat([bytes(0x54, word(new ManualTime().unixNanos())), ...entries]);
  const payloads = [];
  for (let at = 0; at < whole.length; at += 100_000) payloads.push(whole.subarray(at, at + 100_000));
  return sealed([...payloads, bytes(0x45, word(entries.length))], version);
}

function entryOf(kind: Kind, state: string, stateSize = state.length / 2) {
  const fixedPart = bytes(kind, 3, 1, 0, word(SECOND), word(1n), littleEndian(stateSize, 4));
  return bytes(fixedPart, 'k', Buffer.from(state, 'hex'));
}

describeLocalStores((open) => {
  async function loaded(version, downMs) {
    const driver = open();
    await load(fixture(version), driver, downMs);
    return driver;
  }

  it('reads the format-2 file that every later release must read', async () => {
    const driver = open();
    expect(await load(fixture(2), driver, 1000)).toEqual({
      id: fixture(2).subarray(-32).readBigUInt64LE(),
      records: 12,
      expired: 0,
      savedMs: Date.parse('2030-01-01T00:00:41.250Z'),
    });
    expect(await driver.ask(rule('fixed', { limit: 100n }))).toEqual(allowed(96n, 59_000n));
    expect(await driver.ask(rule('overdrawn', { limit: 10n }))).toEqual(allowed(4n, 59_000n));
    expect(await driver.ask(rule('blocked', { limit: 10n }))).toEqual(denied(0n, 99_000n, 99_000n));
    expect(await driver.ask(rule('rated', { algorithm: TokenBucket, limit: 10n }))).toEqual(
      allowed(6n, 23_000n),
    );
    expect(await driver.ask(slices)).toEqual(denied(0n, 49_000n, 19_000n));
    expect(await driver.ask(holds)).toEqual(denied(0n, 49_000n, 19_000n));
    expect(await driver.statuses(...release(LEASE, 'holds'), ...release(LEASE, 'holds'))).toEqual([
      Status.Ok,
      Status.Missing,
    ]);
    expect(await driver.ask(holds)).toEqual(allowed(1n, 60_000n));
    expect(await driver.one(get('never'))).toMatchObject({ value: 'for ever' });
  });

  it('finds in that file every record that was saved', async () => {
    const saved = open();
    await saved.run([...SAMPLE, ...LIMITERS]);
    expect(await (await loaded(2, 0)).dump()).toEqual(await saved.dump());
  });

  it('gives the counters and buckets of format 1 the first rule that they meet', async () => {
    const driver = await loaded(1, 0);
    expect((await driver.dump()).filter(({ state }) => state)).toEqual([]);
    expect(await driver.ask(rule('counter', { limit: 50n }))).toEqual(allowed(40n, 60_000n));
    expect(await driver.ask(rule('counter', { limit: 100n }))).toEqual(allowed(89n, 60_000n));
    const bucket = rule('bucket', { algorithm: TokenBucket, limit: 10n, windowMs: 600_000n });
    expect(await driver.ask(bucket)).toEqual(allowed(7n, 150_001n));
  });

  it('lets slices, holds and a window under a block lapse while the server is down', async () => {
    expect(await (await loaded(2, 19_999)).ask(slices)).toEqual(denied(0n, 30_001n, 1n));
    const driver = await loaded(2, 20_000);
    for (const each of [slices, holds])
      expect(await driver.ask({ ...each, cost: 0n })).toEqual(allowed(2n, 30_000n));
    expect(await driver.statuses(...renew(LEASE, 'holds'), ...renew(9n, 'holds'))).toEqual([
      Status.Missing,
      Status.Ok,
    ]);
    const later = await loaded(2, 70_000);
    expect(await later.ask(rule('blocked'))).toEqual(denied(0n, 30_000n, 30_000n));
    later.time = 30n * SECOND;
    expect(await later.ask(rule('blocked'))).toEqual(allowed(2n, 60_000n));
  });

  it('lengthens no slice, hold or block when the wall clock was set back', async () => {
    const driver = await loaded(2, -HOUR);
    for (const each of [slices, holds]) expect(await driver.ask(each)).toEqual(denied(0n, 50_000n, 20_000n));
    expect(await driver.ask(rule('blocked'))).toEqual(denied(0n, 100_000n, 100_000n));
  });

  it('carries the longest list of holds, across blocks', async () => {
    const saved = open();
    for (let lease = 1n; lease <= 4096n; lease++, saved.time += MS)
      await saved.run(limit(...['a', 'b'].map((key) => ({ ...holds, key, limit: 4096n, lease }))));
    const driver = open();
    await load(await save(saved), driver);
    const states = async (each) => (await each.dump()).map(({ state }) => state);
    expect((await states(driver)).map((state) => state.length / 2)).toEqual([98_344, 98_344]);
    expect(await states(driver)).toEqual(await states(saved));
  });

  const list = (...entries: bigint[][]) => stateOf(1000n, 0n, 0n, 0n, NO_BLOCK, ...entries);
  it.each([
    ['unknown kind', entryOf(6 as Kind, '')],
    ['a state is too long', entryOf(Kind.Concurrency, '', 2 ** 32 - 1)],
    ['its end is missing', entryOf(Kind.Counter, '', 16)],
    ['out of range', entryOf(Kind.Counter, '00')],
    ['out of range', entryOf(Kind.Bucket, stateOf(1000n, 0n))],
    ['out of range', entryOf(Kind.SlidingWindow, '')],
    ['out of range', entryOf(Kind.SlidingWindow, list([0n, 1n], [1n, 1n]))],
    ['out of range', entryOf(Kind.Concurrency, list([0n, 4097n, 1n]))],
  ])('refuses a damaged state under true checksums: %s (%#)', async (why, entry) => {
    await expect(load(fileOf([entry]), open())).rejects.toMatchObject({
      code: 'ERR_SNAPSHOT_DAMAGED',
      message: expect.stringContaining(why),
    });
  });

  it('loads its own file of a memory that limiters had filled', async () => {
    const [saved, driver] = [open(8, { maxMemory: 2 ** 20 }), open(8, { maxMemory: 2 ** 20 })];
    const rules = [rule(''), slices, holds, rule('', { algorithm: TokenBucket })];
    const statuses = await saved.statuses(
      ...keysFrom('k', 20_000).flatMap((key, i) => limit({ ...rules[i % 4], key })),
    );
    expect(statuses).toContain(Status.NoRoom);
    const { records } = await load(await save(saved), driver);
    expect(records).toBe(statuses.filter((status) => status === Status.Ok).length);
  });

  it.each(FULL)('loads a format-1 file that filled $maxMemory bytes with keys of $keySize', async (full) => {
    const driver = open(8, { maxMemory: full.maxMemory });
    const count = full[driver.store.name];
    const entries = Array.from({ length: count }, (_, i) =>
      bytes(
        i % 2 ? Kind.Counter : Kind.Bucket,
        3,
        full.keySize,
        0,
        word(SECOND),
        word(1n),
        `${i}`.padStart(full.keySize),
      ),
    );
    expect(await load(fileOf(entries, 1), driver)).toMatchObject({ records: count });
  });
});
