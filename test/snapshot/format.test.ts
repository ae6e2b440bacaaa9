import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { Clock } from '../../src/base/clock.js';
import { readSnapshot } from '../../src/snapshot/reader.js';
import { Op, Unit } from '../../src/store/batch.js';
import { Kind } from '../../src/store/store.js';
import { get, insert, LARGEST, LAST_DEADLINE, type Operation, query, SECOND, set } from '../store/driver.js';
import { createJs, createNative, describeLocalStores, opener } from '../store/stores.js';
import { HOUR, ManualTime } from '../support/manual-time.js';
import { describeNative } from '../support/native.js';
import { LIMITERS, load, SAMPLE, save } from './rig.js';
import { sealed } from './sealed.js';

const DAMAGED = { name: 'ThrottrError', code: 'ERR_SNAPSHOT_DAMAGED' };
const hex = (text) => Buffer.from(text.replaceAll(' ', ''), 'hex');
const keys = (count) => Array.from({ length: count }, (_, i) => insert(`key:${i}`, BigInt(i % 200)));
const deadlines = async (driver) =>
  Object.fromEntries((await driver.scan()).map((row) => [row.key, row.deadline]));

const EVERYTHING = [...SAMPLE, ...LIMITERS];

async function holding(driver, operations: Operation[] = SAMPLE) {
  await driver.run(operations);
  return driver;
}

describeLocalStores((open) => {
  it('reads the format-1 file that every release must read', async () => {
    const driver = open();
    const file = readFileSync(new URL('../fixtures/format-1.snapshot', import.meta.url));
    expect(await load(file, driver, 1000)).toEqual({
      id: file.readBigUInt64LE(file.length - 32),
      records: 6,
      expired: 0,
      savedMs: Date.parse('2030-01-01T00:00:41.250Z'),
    });
    expect(
      (await driver.scan()).map((row) => [row.key, row.kind, row.unit, row.deadline, row.amount]),
    ).toEqual([
      ['bucket', Kind.Bucket, Unit.Milliseconds, 89_000_000_001n, 6n],
      ['counter', Kind.Counter, Unit.Seconds, 59_000_000_000n, 41n],
      ['empty', Kind.Buffer, Unit.Nanoseconds, 4_000_000_000n, 0n],
      ['largest', Kind.Counter, Unit.Hours, 18_446_744_072_709_551_614n, 18_446_744_073_709_551_615n],
      ['never', Kind.Buffer, Unit.Seconds, 18_446_744_073_709_551_615n, 8n],
      ['\xff\x00', Kind.Buffer, Unit.Minutes, 119_000_000_000n, 3n],
    ]);
    expect(await driver.run([get('never'), get('\xff\x00')])).toMatchObject([
      { value: 'for ever' },
      { value: '\x00\x01\xfe' },
    ]);
  });

  it('runs deadlines through the uptime and the downtime, to the nanosecond', async () => {
    const time = new ManualTime();
    const clock = new Clock(time);
    time.advance(4321);
    const file = await save(await holding(open()), clock);
    const driver = open();
    expect(await load(file, driver, 60_000)).toMatchObject({ records: 4, expired: 2 });
    expect(await deadlines(driver)).toEqual({
      bucket: 30n * SECOND + 1n,
      largest: LAST_DEADLINE - 60n * SECOND,
      never: LARGEST,
      '\xff\x00': 60n * SECOND,
    });
  });

  it('lets no TTL grow when the wall clock was set back', async () => {
    const saved = await holding(open(), EVERYTHING);
    const driver = open();
    await load(await save(saved), driver, -HOUR);
    expect(await driver.dump()).toEqual(await saved.dump());
  });

  it('saturates a deadline that a later start would push past the last', async () => {
    const time = new ManualTime();
    const clock = new Clock(time);
    time.advance(HOUR);
    time.setWall(0);
    const driver = open();
    await readSnapshot([await save(await holding(open()))], driver.store, clock);
    expect(await deadlines(driver)).toMatchObject({
      largest: LAST_DEADLINE,
      never: LARGEST,
      counter: 3660n * SECOND,
    });
  });

  it.each([1, 2, 4] as const)('keeps quotas and values too large for a value size of %i', async (size) => {
    const [key, value] = ['k'.repeat(65_535), 'abcdefg'.repeat(500_000)];
    const narrow = open(size);
    await load(await save(await holding(open(), [insert('q', LARGEST), set(key, value)])), narrow);
    const wide = open();
    await load(await save(narrow), wide);
    const [counter, buffer] = await wide.run([query('q'), get(key)]);
    expect(counter.amount).toBe(LARGEST);
    expect(buffer.value === value).toBe(true);
  });

  it('keeps each lasting key once while the table grows and is listed during the save', async () => {
    const saved = await holding(open(), keys(20_000));
    let added = 0;
    const file = await save(saved, undefined, async () => {
      await saved.run(Array.from({ length: 2000 }, () => insert(`new:${added++}`)));
      await (await saved.store.scan()).next(saved.now);
    });
    const driver = open();
    await load(file, driver);
    expect(added).toBeGreaterThan(8000);
    expect((await driver.run(keys(20_000).map(({ key }) => query(key)))).map((each) => each.amount)).toEqual(
      keys(20_000).map((each) => each.amount),
    );
  });

  it('reads a file however it is cut into chunks and blocks', async () => {
    const saved = await holding(open(), EVERYTHING);
    const bytesOf = (bytes) => [...bytes].map((byte) => Buffer.of(byte));
    const driver = open();
    await load(bytesOf(sealed(bytesOf((await save(saved)).subarray(20, -32)))), driver);
    expect(await driver.dump()).toEqual(await saved.dump());
  });

  it('refuses every truncation, every flipped bit and any addition', async () => {
    const file = await save(await holding(open()));
    const driver = open();
    for (let at = 0; at < file.length; at++) {
      await expect(load(file.subarray(0, at), driver)).rejects.toMatchObject(DAMAGED);
      for (let bit = 0; bit < 8; bit++) {
        const flipped = Buffer.from(file);
        flipped[at] ^= 1 << bit;
        await expect(load(flipped, driver)).rejects.toMatchObject(DAMAGED);
      }
    }
    expect(await driver.scan()).toEqual([]);
    await expect(load([file, Buffer.of(0)], driver)).rejects.toMatchObject(DAMAGED);
  });

  const TIME = '54 ffffffffffffff7f';
  const COUNTER = '01 04 0100 0000000001000000 0500000000000000 6b';
  it.each([
    ['its end is missing', TIME + COUNTER],
    ['1 of 2 records', `${TIME}${COUNTER} 45 0200000000000000`],
    ['after its end', `${TIME} 45 0000000000000000 ${TIME}`],
    ['before any time', COUNTER],
    ['twice', TIME + COUNTER + COUNTER],
    ['unknown kind', `${TIME} 04`],
    ['unknown unit', `${TIME} 01 07 0100 0000000001000000 0500000000000000 6b`],
    ['counter is out of range', `${TIME} 01 04 0100 ffffffffffffffff 0500000000000000 6b`],
    ['value is too long', `${TIME} 02 04 0100 0000000001000000 0100004000000000 6b`],
    ['its end is missing', `${TIME} 02 04 0100 0000000001000000 0000004000000000 6b`],
  ])('refuses nonsense under true checksums in format 1: %s', async (why, entries) => {
    await expect(load(sealed([hex(entries)], 1), open())).rejects.toMatchObject({
      ...DAMAGED,
      message: expect.stringContaining(why),
    });
  });
});

describeNative('between the stores', () => {
  it('carries every record there and back', async () => {
    const [first, second, third] = [createJs, createNative, createJs].map((create) => opener(create)());
    await first.run([...EVERYTHING, ...keys(10_000), { ...set('v', 'x'.repeat(300)), op: Op.Add }]);
    await load(await save(first), second);
    await load(await save(second), third);
    const rows = await first.dump();
    expect(rows).toHaveLength(10_013);
    expect(await second.dump()).toEqual(rows);
    expect(await third.dump()).toEqual(rows);
  });
});
