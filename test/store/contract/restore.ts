import { describe, expect, it } from 'vitest';
import { Op, Status, Unit } from '../../../src/store/batch.js';
import { Kind, Row } from '../../../src/store/store.js';
import { change, get, LARGEST, LAST_DEADLINE, type Operation, query, SECOND, set } from '../driver.js';
import type { Open } from '../stores.js';

const restore = (key: string, kind: number, deadline: bigint, rest: Partial<Operation> = { amount: 7n }) => ({
  op: Op.Restore,
  key,
  kind,
  unit: Unit.Hours,
  ttl: deadline,
  ...rest,
});

export function describeRestore(open: Open): void {
  describe('restoring', () => {
    it('keeps every kind, amount and deadline to the nanosecond', async () => {
      const store = open();
      await store.run([
        restore('a', Kind.Counter, LAST_DEADLINE, { amount: LARGEST }),
        restore('b', Kind.Buffer, 2n ** 53n + 1n, { value: 'abc' }),
        restore('c', Kind.Bucket, SECOND + 1n),
      ]);
      expect(await store.scan()).toMatchObject([
        { key: 'a', kind: Kind.Counter, amount: LARGEST, deadline: LAST_DEADLINE, unit: Unit.Hours },
        { key: 'b', kind: Kind.Buffer, amount: 3n, deadline: 2n ** 53n + 1n },
        { key: 'c', kind: Kind.Bucket, amount: 7n, deadline: SECOND + 1n },
      ]);
    });

    it('refuses what is over, is there already or is no record', async () => {
      const store = open();
      store.time = 5n;
      const wrong = [restore('x', 0, 9n), restore('x', 6, 9n), restore('x', Kind.Counter, LARGEST)];
      expect(
        await store.statuses(
          restore('k', 1, 5n),
          restore('k', 1, 6n),
          restore('k', 1, 7n),
          ...wrong,
          query('x'),
        ),
      ).toEqual([
        Status.Missing,
        Status.Ok,
        Status.Conflict,
        ...wrong.map(() => Status.OutOfRange),
        Status.Missing,
      ]);
    });

    it('gives a buffer no deadline until its TTL is patched', async () => {
      const store = open();
      await store.run([restore('k', Kind.Buffer, LARGEST, { value: 'v' })]);
      await store.run([change(Op.IncreaseTtl, 'k', 1n), change(Op.DecreaseTtl, 'k', LARGEST)]);
      expect(await store.one(get('k'))).toMatchObject({ value: 'v', ttl: LARGEST });
      expect(await store.scan()).toMatchObject([{ deadline: LARGEST }]);
      expect(await store.run([change(Op.PatchTtl, 'k', 2n), get('k')])).toMatchObject([{}, { ttl: 2n }]);
    });
  });

  it('scans values in parts of bounded size', async () => {
    const driver = open();
    const values = new Map(
      Array.from({ length: 400 }, (_, i) => [`k${i}`, `${i},`.repeat(i % 2 ? 20_000 : 2)]),
    );
    await driver.run([...values].map(([key, value]) => set(key, value)));
    const scan = await driver.store.scan(true);
    const seen = new Map();
    for (let part = 0; part < scan.parts; part++) {
      const rows = await scan.next(driver.now);
      expect(rows.length).toBeLessThan(3 * 2 ** 20);
      for (let at = 0; at < rows.length;) {
        const keyEnd = at + Row.Key + rows.readUInt16LE(at + Row.KeySize);
        const end = keyEnd + rows.readUInt32LE(at + Row.Amount);
        seen.set(rows.toString('latin1', at + Row.Key, keyEnd), rows.toString('latin1', keyEnd, end));
        at = end;
      }
    }
    expect(seen).toEqual(values);
  });
}
