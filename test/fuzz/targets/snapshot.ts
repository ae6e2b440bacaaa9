import assert from 'node:assert/strict';
import { Clock } from '../../../src/base/clock.js';
import { ThrottrError } from '../../../src/base/errors.js';
import { digestOf, fileHeader, Tag } from '../../../src/snapshot/format.js';
import { readSnapshot } from '../../../src/snapshot/reader.js';
import { bytes, littleEndian } from '../../support/bytes.js';
import { ManualTime } from '../../support/manual-time.js';
import { addon } from '../../support/native.js';
import { createJs, createNative } from '../../store/stores.js';
import { checkRecords, recordsIn, type Found } from '../consistency.js';
import { cut, mutate } from '../damage.js';
import type { Random } from '../random.js';
import type { Case } from '../target.js';

const mark = (tag: Tag, value: number | bigint) => bytes(tag, littleEndian(value, 8));

/** The entries of a sound snapshot, and how many of its records are alive. */
function anyEntries(random: Random) {
  let alive = 0;
  const records = random.some(random.pick([3, 3, 30, 30, 1200]), (index) => {
    const tag = random.pick([Tag.Counter, Tag.Buffer, Tag.Bucket]);
    const key = bytes(`${index}:`, random.bytes(random.size(250)));
    const value = random.bytes(tag === Tag.Buffer ? random.size(index < 3 ? 70_000 : 50) : 0);
    const ttl = random.edgy(tag === Tag.Buffer ? 64 : 63);
    if (ttl > 0n) alive++;
    const numbers = [ttl, tag === Tag.Buffer ? value.length : random.edgy(64)].map((n) => littleEndian(n, 8));
    return bytes(tag, 1 + random.below(6), littleEndian(key.length, 2), ...numbers, key, value);
  });
  const time = mark(Tag.Time, new ManualTime().unixNanos());
  return { entries: [time, ...records, time, mark(Tag.End, records.length)], alive };
}

/** A file whose checksums are right, whatever the entries are. */
function seal(random: Random, entries: Buffer[]): Buffer {
  const parts = [fileHeader()];
  for (const payload of cut(random, Buffer.concat(entries)).filter((piece) => piece.length > 0)) {
    const length = littleEndian(payload.length, 4);
    parts.push(length, payload, digestOf(parts.at(-1)!, length, payload));
  }
  return Buffer.concat(parts);
}

/** The records that a store holds after reading, or the message of the refusal. */
async function load(create: typeof createJs, chunks: Buffer[]): Promise<string[] | string> {
  const store = create({ valueSize: 8 });
  const clock = new Clock(new ManualTime());
  try {
    const { records } = await readSnapshot(chunks, store, clock);
    const found: Found[] = [];
    const scan = await store.scan(true);
    for (let part = 0; part < scan.parts; part++) found.push(...recordsIn(await scan.next(clock)));
    checkRecords(found, await store.totals(), clock);
    assert.equal(found.length, records);
    return found.map(({ row }) => row.toString('hex')).sort();
  } catch (error) {
    if (!(error instanceof ThrottrError)) throw error;
    return error.message;
  } finally {
    await store.close();
  }
}

/** A sound file loads and a damaged one does not. With repaired checksums, the stores agree on either. */
export const fuzzSnapshot: Case = async (random) => {
  const { entries, alive } = anyEntries(random);
  async function outcome(file: Buffer) {
    const whole = await load(createJs, [file]);
    assert.deepEqual(await load(addon ? createNative : createJs, cut(random, file)), whole);
    return whole;
  }

  const sound = seal(random, entries);
  const records = await outcome(sound);
  assert.equal(typeof records === 'string' ? records : records.length, alive);

  const damaged = mutate(random, sound);
  if (!damaged.equals(sound)) assert.equal(typeof (await outcome(damaged)), 'string', 'A damaged file loads');

  for (let round = 0; round < 4; round++) {
    const at = random.below(entries.length);
    const entry = entries[at];
    const changed = random.oneIn(8)
      ? random.pick(entries)
      : bytes(mutate(random, entry.subarray(0, 24)), entry.subarray(24));
    await outcome(seal(random, entries.with(at, changed)));
  }
};
