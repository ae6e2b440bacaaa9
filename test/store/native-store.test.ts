import { describe, expect, it } from 'vitest';
import * as algorithmsModule from '../../src/rules/algorithms.js';
import * as batchModule from '../../src/store/batch.js';
import { Field, Status } from '../../src/store/batch.js';
import { KINDS } from '../../src/store/kinds.js';
import * as storeModule from '../../src/store/store.js';
import { addon, describeNative } from '../support/native.js';
import { add, get, insert, query, set } from './driver.js';
import { createNative, opener } from './stores.js';

const open = opener(createNative);

/** A const enum cannot be named as a value, but it is emitted as one. */
function membersOf(name: string) {
  const emitted: object = Reflect.get(
    { ...batchModule, ...storeModule, Algorithm: algorithmsModule.AlgorithmId },
    name,
  );
  return Object.fromEntries(Object.entries(emitted).filter(([, value]) => typeof value === 'number'));
}

describeNative('the native table', () => {
  it.each(['Op', 'Status', 'Field', 'RuleFlag', 'Kind', 'Algorithm', 'Row'])(
    'has the same numbers for %s as TypeScript',
    (name) => {
      expect(Reflect.get(addon!.tableLayout, name)).toEqual(membersOf(name));
    },
  );

  it('gives each kind of record the same traits as TypeScript', () => {
    const expected = Object.entries(membersOf('Kind')).map(([member, kind]) => {
      const flags = Object.entries(KINDS[kind as storeModule.Kind]).filter(([trait]) => trait !== 'name');
      return [member, Object.fromEntries(flags.map(([trait, holds]) => [trait, Number(holds)]))];
    });
    expect(addon!.kindTraits).toEqual(Object.fromEntries(expected));
  });

  describe('given a batch that points outside its buffers', () => {
    const outside = [-1, -(2 ** 31), 2 ** 31 - 1, 1 << 20];

    it.each([
      { name: 'KeyAt', field: Field.KeyAt, operations: [insert('key'), query('key'), get('key')] },
      { name: 'KeySize', field: Field.KeySize, operations: [query('key'), get('key')] },
      { name: 'ValueAt', field: Field.ValueAt, operations: [set('key'), add('key')] },
      { name: 'ValueSize', field: Field.ValueSize, operations: [set('key'), add('key')] },
    ])('throws on a bad $name, and goes on working', async ({ field, operations }) => {
      const driver = open();
      const { batch, store } = driver;
      for (const operation of operations) {
        driver.load([operation]);
        // The key, or the value, ends at the last byte.
        for (const word of [batch.words[field] + 1, ...outside]) {
          driver.load([operation]);
          batch.words[field] = word;
          expect(() => store.run(batch, 0, driver.now), `${word}`).toThrow();
        }
      }
      expect(await driver.statuses(insert('key'), query('key'))).toEqual([Status.Ok, Status.Ok]);
    });

    it('throws on a range that is not whole operations within the batch', () => {
      const driver = open();
      const { batch, store } = driver;
      driver.load([query('a'), query('b')]);
      for (const from of [1, -Field.Stride, 3 * Field.Stride, batch.words.length]) {
        expect(() => store.run(batch, from, driver.now), `from ${from}`).toThrow();
      }
      for (const end of [Field.Stride + 1, -Field.Stride, batch.words.length + Field.Stride]) {
        batch.end = end;
        expect(() => store.run(batch, 0, driver.now), `end ${end}`).toThrow();
      }
    });
  });
});
