import fc from 'fast-check';
import { expect, test } from 'vitest';
import { assignedTier, buildAssignments } from '../../src/policy/assignments.js';

function lookUp(table, key: string, fromHeader = false) {
  const bytes = Buffer.from(`<${key}>`);
  return assignedTier(table, bytes, 1, bytes.length - 1, fromHeader);
}

test('a key has the tier of its exact entry, else of its longest prefix', () => {
  const key = fc.string({ unit: fc.constantFrom('x', 'y', 'é'), maxLength: 4 });
  const pattern = fc.tuple(key, fc.constantFrom('', '*')).map((parts) => parts.join(''));
  const entries = fc.array(fc.tuple(pattern, fc.integer({ min: 1, max: 256 })), {
    maxLength: 40,
    size: 'max',
  });
  fc.assert(
    fc.property(entries, fc.array(key, { minLength: 10 }), (given, keys) => {
      const [table, model] = [buildAssignments(given), new Map(given)];
      for (const key of keys) {
        const prefixes = Array.from(
          { length: key.length + 1 },
          (_, cut) => `${key.slice(0, key.length - cut)}*`,
        );
        expect(lookUp(table, key)).toBe([key, ...prefixes].map((each) => model.get(each)).find(Boolean) ?? 0);
      }
    }),
  );
});

test("a header's value cannot claim the tier of an address", () => {
  const table = buildAssignments([
    ['10.0.*', 1],
    ['192.0.2.1', 2],
    ['2001:db8:0:1ff::5', 3],
    ['key', 4],
  ]);
  const keys = ['10.0.3.4', '192.0.2.1', '2001:db8:0:100::/56', 'key'];
  expect(keys.map((key) => lookUp(table, key))).toEqual([1, 2, 3, 4]);
  expect(keys.map((key) => lookUp(table, key, true))).toEqual([0, 0, 0, 4]);
});

test('a look-up among 100,000 entries is right, and reads about as few slots as among 100', () => {
  const readsPerLookUp = (count) => {
    const table = buildAssignments(
      Array.from({ length: count }, (_, i) => [i % 2 ? `acct:${i}` : `org:${i}:*`, 1 + (i % 256)] as const),
    );
    let reads = 0;
    const slots = new Proxy(table.slots, { get: (target, name) => (reads++, target[name]) });
    const counting = { ...table, slots };
    let wrong = 0;
    for (let i = 0; i < count; i++) {
      const used = count <= 100 || i % 101 === 0 ? counting : table;
      if (
        lookUp(used, i % 2 ? `acct:${i}` : `org:${i}:user`) !== 1 + (i % 256) ||
        lookUp(used, `none:${i}`) !== 0
      )
        wrong++;
    }
    expect(wrong).toBe(0);
    return reads / (count <= 100 ? count : count / 101);
  };
  expect(readsPerLookUp(100_000)).toBeLessThan(3 * readsPerLookUp(100));
});
