import assert from 'node:assert/strict';
import { Clock } from '../../../src/base/clock.js';
import { ThrottrError } from '../../../src/base/errors.js';
import { Tag } from '../../../src/snapshot/format.js';
import { readSnapshot } from '../../../src/snapshot/reader.js';
import { AlgorithmId } from '../../../src/rules/algorithms.js';
import { Row } from '../../../src/store/store.js';
import { sealed } from '../../snapshot/sealed.js';
import { Driver, force, LARGEST, limit, release, renew } from '../../store/driver.js';
import { bytes, littleEndian } from '../../support/bytes.js';
import { ManualTime } from '../../support/manual-time.js';
import { addon } from '../../support/native.js';
import { createJs, createNative } from '../../store/stores.js';
import { checkRecords, recordsIn, type Found } from '../consistency.js';
import { cut, mutate } from '../damage.js';
import type { Random } from '../random.js';
import type { Case } from '../target.js';

const mark = (tag: Tag, value: number | bigint) => bytes(tag, littleEndian(value, 8));

/** A lease has one hold on a key at most. */
const FIRST_LEASE = 0x1234_5678_9abc_0000n;

const ALGORITHMS = {
  [Tag.Counter]: AlgorithmId.FixedWindow,
  [Tag.Bucket]: AlgorithmId.TokenBucket,
  [Tag.SlidingWindow]: AlgorithmId.SlidingWindow,
  [Tag.Concurrency]: AlgorithmId.Concurrency,
};

/** A state that a limiter of this kind may have. */
function anyState(random: Random, tag: Tag): Buffer {
  const isList = tag === Tag.SlidingWindow || tag === Tag.Concurrency;
  if (!isList && random.oneIn(4)) return bytes();
  const words = [
    tag === Tag.Counter ? random.edgy(64) || 1n : random.edgy(43) || 1n,
    isList ? 0n : random.edgy(64) || 1n,
  ];
  if (isList || random.oneIn(2))
    words.push(tag === Tag.Counter ? random.edgy(53) : 0n, random.edgy(63), random.oneIn(2) ? LARGEST : 0n);
  const times = isList ? Array.from({ length: random.below(18) }, () => random.edgy(63)) : [];
  for (const [index, time] of times.sort((a, b) => Number(b - a)).entries()) {
    if (tag === Tag.SlidingWindow) words.push(time, random.edgy(48) || 1n);
    else words.push(time, random.edgy(7) || 1n, FIRST_LEASE + BigInt(index));
  }
  return bytes(...words.map((word) => littleEndian(word, 8)));
}

/** The entries of a sound snapshot, and how many of its records are alive. */
export function anyEntries(random: Random, version: number) {
  const tags = [
    Tag.Counter,
    Tag.Buffer,
    Tag.Bucket,
    ...(version > 1 ? [Tag.SlidingWindow, Tag.Concurrency] : []),
  ];
  let alive = 0;
  const records = random.some(random.pick([3, 3, 30, 30, 1200]), (index) => {
    const tag = random.pick(tags);
    const key = bytes(`${index}:`, random.bytes(random.size(250)));
    const value = random.bytes(tag === Tag.Buffer ? random.size(index < 3 ? 70_000 : 50) : 0);
    const ttl = random.edgy(tag === Tag.Buffer ? 64 : 63);
    if (ttl > 0n) alive++;
    const numbers = [ttl, tag === Tag.Buffer ? value.length : random.edgy(64)].map((n) => littleEndian(n, 8));
    const state = version > 1 && tag !== Tag.Buffer ? anyState(random, tag) : undefined;
    if (state) numbers.push(littleEndian(state.length, 4));
    return bytes(tag, 1 + random.below(6), littleEndian(key.length, 2), ...numbers, key, state ?? value);
  });
  const time = mark(Tag.Time, new ManualTime().unixNanos());
  return { entries: [time, ...records, time, mark(Tag.End, records.length)], alive };
}

/** A file whose checksums are right, whatever the entries are. */
function seal(random: Random, entries: Buffer[], version: number): Buffer {
  const payloads = cut(random, Buffer.concat(entries)).filter((piece) => piece.length > 0);
  return sealed(payloads, version);
}

/** A store may drop what has lapsed from a state, and sum a list anew, so the answers are what show those to agree. */
function summaryOf({ key, kind, row }: Found): string {
  if (row.readUInt32LE(Row.StateSize) === 0) return row.toString('hex');
  return bytes(row.subarray(Row.Deadline, Row.Deadline + 8), kind, row[Row.Unit], key).toString('hex');
}

/** Whatever state a store has taken, it must be able to decide on. */
function useOf({ key: keyBytes, kind }: Found) {
  const key = keyBytes.toString('latin1');
  if (ALGORITHMS[kind] === undefined) return [];
  const rule = { key, algorithm: ALGORITHMS[kind], limit: 100n, windowMs: 1000n, lease: 4n };
  return [
    ...[0n, -1n].flatMap((cost) => limit({ ...rule, cost })),
    ...renew(FIRST_LEASE + 1n, key),
    ...release(FIRST_LEASE + 2n, key),
    ...limit({ ...rule, blockMs: 500n }),
    ...force(rule),
  ];
}

/** The records that a store holds after reading, with its answers on the first few, or the message of the refusal. */
export async function load(create: typeof createJs, fill: (store, clock: Clock) => Promise<number | void>) {
  const store = create({ valueSize: 8 });
  const clock = new Clock(new ManualTime());
  try {
    const records = await fill(store, clock);
    const found: Found[] = [];
    const scan = await store.scan(true);
    for (let part = 0; part < scan.parts; part++) found.push(...recordsIn(await scan.next(clock)));
    checkRecords(found, await store.totals(), clock);
    if (records !== undefined) assert.equal(found.length, records);
    found.sort((a, b) => a.key.compare(b.key));
    const answers = await new Driver(store).run(found.slice(0, 30).flatMap(useOf));
    return { rows: found.map(summaryOf), answers };
  } catch (error) {
    if (!(error instanceof ThrottrError)) throw error;
    return error.message;
  } finally {
    await store.close();
  }
}

/** Damages an entry's fixed part, or one of its last words, which is where a state is. */
export function spoil(random: Random, entry: Buffer): Buffer {
  if (random.oneIn(2)) return bytes(mutate(random, entry.subarray(0, 28)), entry.subarray(28));
  const spoiled = Buffer.from(entry);
  const word = random.oneIn(2) ? random.edgy(64) : 1n << BigInt(random.below(64));
  spoiled.writeBigUInt64LE(word, Math.max(entry.length - 8 * (1 + random.below(random.pick([2, 8]))), 0));
  return spoiled;
}

/** A sound file loads and a damaged one does not. With repaired checksums, the stores agree on either. */
export const fuzzSnapshot: Case = async (random) => {
  const version = random.pick([1, 2, 2, 2]);
  const { entries, alive } = anyEntries(random, version);
  async function outcome(file: Buffer) {
    const read = (chunks) => async (store, clock) => (await readSnapshot(chunks, store, clock)).records;
    const whole = await load(createJs, read([file]));
    assert.deepEqual(await load(addon ? createNative : createJs, read(cut(random, file))), whole);
    return whole;
  }

  const sound = seal(random, entries, version);
  const records = await outcome(sound);
  assert.equal(typeof records === 'string' ? records : records.rows.length, alive);

  const damaged = mutate(random, sound);
  if (!damaged.equals(sound)) assert.equal(typeof (await outcome(damaged)), 'string', 'A damaged file loads');

  for (let round = 0; round < 4; round++) {
    const at = random.below(entries.length);
    const entry = entries[at];
    const changed = random.oneIn(8) ? random.pick(entries) : spoil(random, entry);
    await outcome(seal(random, entries.with(at, changed), version));
  }
};
