import { randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import zlib from 'node:zlib';
import { expect, it } from 'vitest';
import { Clock } from '../../src/base/clock.js';
import { portableCrc32 } from '../../src/journal/crc32.js';
import { Frame, Header, linkIn } from '../../src/journal/format.js';
import { MAX_JOURNAL_BYTES } from '../../src/journal/journal.js';
import { replayFile } from '../../src/journal/replay.js';
import { Replayer } from '../../src/journal/replayer.js';
import { LIMITERS, SAMPLE, snapshotPath } from '../snapshot/rig.js';
import { Driver, insert, purge, set, setAll } from '../store/driver.js';
import { createJs } from '../store/stores.js';
import { ManualTime } from '../support/manual-time.js';
import { FIRST, imageOf, journalsIn, openRecords, place, SNAPSHOT } from './rig.js';

const fixture = (name) => readFileSync(new URL(`../fixtures/${name}`, import.meta.url));
const keysOf = async (records) => (await records.records()).map(({ key }) => key);

/** A journal with a frame for each of the values, which sets the keys `a<i>` and `b<i>` together. */
async function journalOf(values: string[], mode = 'second') {
  const { driver, journal, file } = await openRecords(snapshotPath(), { mode });
  const ends = [Header.Size];
  for (const [i, value] of values.entries()) {
    await driver.run(setAll([`a${i}`, value], [`b${i}`, value]));
    ends.push(journal.bytes);
  }
  return { bytes: imageOf(file)[FIRST], ends };
}

/** How many records a file gives, and the size of its torn tail. */
async function replayed(bytes: Buffer) {
  const store = createJs({ valueSize: 8 });
  const source = { size: bytes.length, read: async (at, size) => bytes.subarray(at, at + size) };
  const replayer = new Replayer(store as never, new Clock(new ManualTime()), true);
  const torn = await replayFile({ path: 'file', link: linkIn(bytes, 'file')! }, source, replayer, true);
  return { records: (await new Driver(store).totals()).buffers, torn };
}

async function expectRefusal(image, code, words) {
  const file = place(image);
  await expect(openRecords(file)).rejects.toMatchObject({ code, message: expect.stringContaining(words) });
  expect(imageOf(file)).toEqual(image);
}

it('reads the fixture of format 1', async () => {
  const image = { [SNAPSHOT]: fixture('journal-1.snapshot'), [FIRST]: fixture('journal-1.journal') };
  const expected = await openRecords(snapshotPath());
  await expected.driver.run([...SAMPLE, ...LIMITERS, insert('saved', 3n)]);
  expect(await (await openRecords(place(image))).records()).toEqual(await expected.records());
});

it.skipIf(!zlib.crc32)("computes zlib's checksum where Node has none", () => {
  for (const bytes of [0, 1, 9, 1000].map((size) => randomBytes(size)))
    expect(portableCrc32(bytes)).toBe(zlib.crc32(bytes));
});

it('gives the whole frames of a file that is cut at any byte', async () => {
  const { bytes, ends } = await journalOf(['one', 'two', 'three']);
  for (let size = Header.Size; size <= bytes.length; size++) {
    const whole = ends.findLastIndex((end) => end <= size);
    expect(await replayed(bytes.subarray(0, size))).toEqual({ records: 2 * whole, torn: size - ends[whole] });
  }
});

it.each([0, 5, Header.Size])('starts on a file of which %i bytes were created', async (size) => {
  const { bytes } = await journalOf(['one']);
  expect(await keysOf(await openRecords(place({ [FIRST]: bytes.subarray(0, size) })))).toEqual([]);
});

it('logs a torn tail, and goes on in a new file', async () => {
  const { bytes } = await journalOf(['one', 'two']);
  const second = await openRecords(place({ [FIRST]: bytes.subarray(0, -1) }));
  expect(second.logged('torn tail')).toMatchObject([{ level: 'warn' }]);
  await second.driver.one(set('c'));
  expect(await keysOf(await openRecords(place(imageOf(second.file))))).toEqual(['a0', 'b0', 'c']);
});

it('takes no frame inside a torn value for one of its own', async () => {
  const { bytes: inner } = await journalOf(['one', 'two']);
  const { bytes, ends } = await journalOf(['one', inner.toString('latin1')]);
  expect(await replayed(bytes.subarray(0, -1))).toEqual({ records: 2, torn: ends[2] - ends[1] - 1 });
});

it('refuses a change of any byte before the last frame', async () => {
  const { bytes, ends } = await journalOf(['one', 'two', 'three']);
  for (let at = Header.Size; at < ends[2]; at++) {
    const damaged = Buffer.from(bytes);
    damaged[at] ^= 0x10;
    await expect(replayed(damaged)).rejects.toThrow(
      `truncate it to ${ends.findLast((end) => end <= at)} bytes`,
    );
  }
});

it('leaves damaged files as they are, and its advice works', async () => {
  const { bytes, ends } = await journalOf(['one', 'two', 'three']);
  bytes[ends[1] + Frame.Entries + 12] ^= 1;
  await expectRefusal({ [FIRST]: bytes }, 'ERR_JOURNAL_DAMAGED', `truncate it to ${ends[1]} bytes`);
  expect(await keysOf(await openRecords(place({ [FIRST]: bytes.subarray(0, ends[1]) })))).toEqual([
    'a0',
    'b0',
  ]);
  bytes[Header.Id] ^= 1;
  await expectRefusal({ [FIRST]: bytes }, 'ERR_JOURNAL_DAMAGED', 'its header is unreadable');
});

it('takes a lost sector for a torn tail, unless a later frame says that it was synced', async () => {
  const values = ['one', 'v'.repeat(2000), 'three'];
  const [unsynced, synced] = [await journalOf(values), await journalOf(values, 'always')];
  for (const { bytes } of [unsynced, synced]) bytes.fill(0, 1024, 1536);
  expect(await replayed(unsynced.bytes)).toMatchObject({ records: 2 });
  await expect(replayed(synced.bytes)).rejects.toMatchObject({ code: 'ERR_JOURNAL_DAMAGED' });
});

it('refuses a torn file that another follows, and a chain that lacks a file', async () => {
  const { driver, journal, file } = await openRecords(snapshotPath());
  await driver.one(set('a'));
  await journal.beginSave();
  await driver.one(set('b'));
  const { [FIRST]: first, ...rest } = imageOf(file);
  expect(await keysOf(await openRecords(place(imageOf(file))))).toEqual(['a', 'b']);
  await expectRefusal({ ...rest, [FIRST]: first.subarray(0, -1) }, 'ERR_JOURNAL_DAMAGED', FIRST);
  await expectRefusal(rest, 'ERR_JOURNAL_MISMATCH', 'does not go on from the snapshot');
});

it('passes over an empty file that a start could not remove', async () => {
  const [empty, { bytes }] = [await journalOf([]), await journalOf(['one'])];
  const file = place({ [FIRST]: empty.bytes, [`${SNAPSHOT}.journal.2`]: bytes });
  expect(await keysOf(await openRecords(file))).toEqual(['a0', 'b0']);
});

it('refuses a newer format', async () => {
  const { bytes } = await journalOf(['one']);
  bytes.writeUInt32LE(2, Header.Version);
  bytes.writeUInt32LE(portableCrc32(bytes.subarray(0, Header.Checksum)), Header.Checksum);
  await expectRefusal({ [FIRST]: bytes }, 'ERR_JOURNAL_VERSION', 'upgrade');
});

it.each(['format-1.snapshot', 'format-2.snapshot'])('goes on from %s, and from no other', async (name) => {
  const first = await openRecords(place({ [SNAPSHOT]: fixture(name) }));
  await first.driver.run([purge('counter'), set('new')]);
  const image = imageOf(first.file);
  expect(await (await openRecords(place(image))).records()).toEqual(await first.records());
  await expectRefusal({ ...image, [SNAPSHOT]: fixture('journal-1.snapshot') }, 'ERR_JOURNAL_MISMATCH', FIRST);
  await expectRefusal({ [FIRST]: image[FIRST] }, 'ERR_JOURNAL_MISMATCH', FIRST);
});

it('is applied and then removed by a start without a journal', async () => {
  const { bytes } = await journalOf(['one']);
  const { file } = await openRecords(place({ [FIRST]: bytes }), { mode: 'off' });
  expect(Object.keys(imageOf(file))).toEqual([SNAPSHOT]);
  expect(await keysOf(await openRecords(place(imageOf(file))))).toEqual(['a0', 'b0']);
});

it('leaves only a snapshot after a clean stop', async () => {
  const { driver, snapshots, file } = await openRecords(snapshotPath());
  await driver.one(set('a'));
  await snapshots.close();
  expect(Object.keys(imageOf(file))).toEqual([SNAPSHOT]);
  expect(await keysOf(await openRecords(file, { mode: 'off' }))).toEqual(['a']);
});

it('starts a snapshot when it is large, which retires it', async () => {
  const { driver, journal, logged, file } = await openRecords(snapshotPath());
  const write = set('a', 'v'.repeat(2 ** 22));
  for (let bytes = 0; bytes < MAX_JOURNAL_BYTES; bytes += 2 ** 22) {
    expect(journal.needsSave).toBe(false);
    await driver.one(write);
  }
  await expect.poll(() => logged('Saved the snapshot')).toHaveLength(1);
  expect([journalsIn(imageOf(file)), journal.bytes]).toEqual([[`${SNAPSHOT}.journal.2`], Header.Size]);
});
