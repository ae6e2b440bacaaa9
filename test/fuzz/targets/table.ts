import assert from 'node:assert/strict';
import { Field, inGroup, Op, RuleFlag, Status } from '../../../src/store/batch.js';
import { NativeStore } from '../../../src/store/native-store.js';
import { Driver, restoreRow } from '../../store/driver.js';
import { addon } from '../../support/native.js';
import { checkRecords, recordsIn } from '../consistency.js';
import { spoil, unlessRefused } from '../damage.js';
import { LimiterOperations } from '../limiters.js';
import type { Random } from '../random.js';
import type { Case } from '../target.js';

const NO_BYTES = Buffer.alloc(0);
const CREATING = [Op.Insert, Op.Set, Op.Set, Op.Add, Op.Restore, Op.Limit, Op.Count, Op.SetAll, Op.SetAll];
const WITH_VALUE = [Op.Set, Op.Add, Op.Restore, Op.SetAll];

/** Operations that point inside `size` bytes, with any numbers, and then a few words overwritten. */
function anyOperations(random: Random, size: number, keys: number): Int32Array {
  const groups = random.some(80, () => {
    const op = random.oneIn(2) ? random.pick(CREATING) : random.below(Op.Renew + 3);
    const group = random.some(inGroup(op) ? random.pick([1, 3, 20]) : 1, () => op);
    return op === Op.Limit && random.oneIn(2) ? [...group, ...group.map(() => Op.None)] : group;
  });
  const words = new Int32Array(groups.flat().length * Field.Stride);
  const wide = new BigUint64Array(words.buffer);
  let at = 0;
  for (const group of groups) {
    const hasTerms = group[0] !== group.at(-1);
    const place = random.oneIn(4) ? RuleFlag.ComposedKey : 0;
    for (const op of group) {
      for (let word = Field.Amount; word < Field.Stride; word += 2) wide[(at + word) / 2] = random.edgy(64);
      const key = random.below(keys);
      words[at + Field.Op] = op;
      words[at + Field.KeyAt] = key;
      words[at + Field.KeySize] = random.oneIn(30) ? random.size(70_000) : key % 40;
      words[at + Field.Unit] = random.below(op === Op.Limit ? 5 : 8);
      words[at + Field.Group] = op === Op.Restore ? random.below(7) : group.length / (hasTerms ? 2 : 1);
      if (op === Op.Limit)
        words[at + Field.Algorithm] |=
          place | (hasTerms ? RuleFlag.HasTerms : 0) | (random.oneIn(4) ? RuleFlag.Force : 0);
      if (op === Op.Restore) {
        const stateSize = random.pick([0, 0, 16, 40, 56, 64, random.size(size)]);
        words[at + Field.StateSize] = stateSize;
        words[at + Field.StateAt] = random.pick([random.below(size - stateSize), size - stateSize]);
      }
      if (WITH_VALUE.includes(op)) {
        const valueSize = random.size(random.pick([33, size]));
        words[at + Field.ValueSize] = valueSize;
        words[at + Field.ValueAt] = random.pick([0, size - valueSize]);
      }
      if (op === Op.GetAll && !random.oneIn(4)) words[at + Field.MaxBytes] = random.size(2 ** 24);
      at += Field.Stride;
    }
  }
  while (random.oneIn(2)) {
    words[random.below(words.length)] = random.pick([Number(random.edgy(32)), size - random.below(3) + 1]);
  }
  return words;
}

/** Whatever it is asked, the table refuses or works, and its index, records and totals still agree. */
export const fuzzTable: Case = (random, defer) => {
  const { Table } = addon!;
  const [secret, maxMemory] = [random.bytes(24), random.pick([undefined, 0, 2 ** 20, 2 ** 22])];
  for (let round = 0; round < 20; round++) {
    const given = spoil(random, random.below(10), random.bytes(23 + random.below(3)), maxMemory, true);
    unlessRefused(() => new Table(...given))?.close();
  }
  const table = new Table(random.pick([1, 2, 4, 8]), secret, maxMemory, random.oneIn(2));
  defer(() => table.close());

  // Each array has its own allocation, so that the sanitizer sees one byte too many.
  const bytes = Buffer.from(new Uint8Array(random.bytes(80_000 + random.below(300_000))).buffer);
  // Values that start here are numbers, on both sides of the largest, for `Count`.
  bytes.write(random.pick(['9223372036854775807', '-9223372036854775808', '+'.padEnd(33, '0')]));
  const keys = random.pick([4, 100, 5000]);
  const composed = Buffer.from(new Uint8Array(random.bytes(keys + 39)).buffer);
  const now = { seconds: 0, nanos: 0 };
  for (let round = 0; round < 60; round++) {
    now.seconds += random.oneIn(4) ? random.size(4000) : 0;
    const out = Buffer.allocUnsafeSlow(random.size(500_000));
    const words = anyOperations(random, bytes.length, keys);
    const bound = (usual: number) => (random.oneIn(20) ? random.below(words.length / 8 + 3) * 8 : usual);
    const values = random.oneIn(30) ? random.pick([bytes, Buffer.from(words.buffer)]) : out;
    const given = spoil(
      random,
      words,
      bound(0),
      bound(words.length),
      bytes,
      values,
      now.seconds,
      0,
      composed,
    );
    const before = table.totals();
    const stop = unlessRefused(() => table.run(...given));
    if (stop === undefined) assert.deepEqual(table.totals(), before, 'A refused batch changed the table');
    else assert.ok(stop >= given[1] && stop <= given[2] && stop % Field.Stride === 0);

    const bits = random.size(33);
    unlessRefused(() =>
      table.rows(...spoil(random, random.size(2 ** bits), bits, out, now.seconds, 0, true)),
    );
    if (random.oneIn(4)) unlessRefused(() => table.sweep(...spoil(random, now.seconds, random.size(2e9))));
  }

  now.seconds++;
  // The first pass may be one that began at an earlier time.
  for (let pass = 0; pass < 2; pass++) while (table.sweep(now.seconds, 0));
  const rows = Buffer.alloc(table.rows(0, 0, NO_BYTES, now.seconds, 0, true));
  table.rows(0, 0, rows, now.seconds, 0, true);
  const records = recordsIn(rows);
  checkRecords(records, table.totals(), now);
  for (const { key } of records) {
    const words = new Int32Array(Field.Stride);
    [words[Field.Op], words[Field.KeySize]] = [Op.Purge, key.length];
    table.run(words, 0, words.length, key, NO_BYTES, now.seconds, 0);
    assert.equal(words[Field.Status], Status.Ok, 'A listed key cannot be found');
  }
  checkRecords([], table.totals(), now);

  table.close();
  assert.throws(() => table.sweep(0, 0), /closed/);
};

/** Whatever rules and states they meet, limiters stay sound, and what a scan shows of them can be restored. */
export const fuzzLimiters: Case = async (random, defer) => {
  const open = (maxMemory?: number) => {
    const store = new NativeStore(addon!, { valueSize: 8, maxMemory, evicts: random.oneIn(2) });
    defer(() => store.close());
    return new Driver(store);
  };
  const maxMemory = random.pick([undefined, 2 ** 15, 2 ** 17]);
  const table = open(maxMemory);
  const operations = new LimiterOperations(random, random.pick([1, 4, 100]));
  const longestStep = random.pick([1e8, 1e10, 1e12]);
  for (let round = 0; round < 60; round++) {
    table.time += BigInt(random.pick([random.size(longestStep), random.below(longestStep)]));
    await table.run(random.some(60, () => operations.next(table.time)).flat());
    if (random.oneIn(8)) table.sweepAll();
  }

  const rows = await table.dump();
  const copy = open();
  copy.time = table.time;
  const statuses = await copy.statuses(...rows.map((row) => restoreRow(row)));
  assert.deepEqual(
    new Set([Status.Ok, ...statuses]),
    new Set([Status.Ok]),
    'A scanned row cannot be restored',
  );
  assert.deepEqual(
    (await copy.dump()).map((row) => restoreRow(row)),
    rows.map((row) => restoreRow(row)),
  );
};
