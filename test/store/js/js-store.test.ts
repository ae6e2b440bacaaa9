import { describe, expect, it, vi } from 'vitest';
import { Status } from '../../../src/store/batch.js';
import { JsStore } from '../../../src/store/js/js-store.js';
import { Pages } from '../../../src/store/js/pages.js';
import { Table } from '../../../src/store/js/table.js';
import { Driver, get, insert, purge, query, set, stat } from '../driver.js';

const [Ok, NoRoom] = [Status.Ok, Status.NoRoom];
const open = () => new Driver(new JsStore({ valueSize: 8 }));

/** Makes the store's allocations fail, but not the driver's, until `vi.restoreAllMocks`. */
function exhaustMemory({ store }: Driver) {
  const refused = { count: 0 };
  // Made first, because formatting its stack allocates too.
  const failure = new RangeError('Array buffer allocation failed');
  const starved = <T>(call: () => T) => {
    const refuse = () => {
      refused.count++;
      throw failure;
    };
    const allocate = vi.spyOn(Buffer, 'allocUnsafeSlow').mockImplementation(refuse);
    const map = vi.spyOn(Pages.prototype, 'take').mockImplementation(refuse);
    try {
      return call();
    } finally {
      allocate.mockRestore();
      map.mockRestore();
    }
  };
  const [run, sweep] = [store.run.bind(store), store.sweep.bind(store)];
  vi.spyOn(store, 'run').mockImplementation((...args) => starved(() => run(...args)));
  vi.spyOn(store, 'sweep').mockImplementation((now) => starved(() => sweep(now)));
  return refused;
}

describe('when memory runs out', () => {
  it('refuses what needs more, changes nothing, and recovers', async () => {
    const store = open();
    const empty = await store.totals();
    exhaustMemory(store);
    expect(await store.statuses(insert('new'), set('new'))).toEqual([NoRoom, NoRoom]);
    expect(await store.totals()).toEqual(empty);

    vi.restoreAllMocks();
    await store.run([set('small', 'abc')]);
    const before = [await store.scan(), await store.totals()];
    exhaustMemory(store);
    const larger = [set('small', 'x'.repeat(1000), 1n), set('small', 'x'.repeat(5000), 1n)];
    expect(await store.statuses(...larger)).toEqual([NoRoom, NoRoom]);
    expect([await store.scan(), await store.totals()]).toEqual(before);
    expect(await store.one(get('small'))).toMatchObject({ value: 'abc' });

    vi.restoreAllMocks();
    expect(await store.statuses(...larger, insert('new'))).toEqual([Ok, Ok, Ok]);
  });

  it('refuses a Get that needs a larger batch, and counts no read', async () => {
    const store = open();
    await store.one(set('k', 'x'.repeat(store.batch.values.length + 1)));
    exhaustMemory(store);
    expect(await store.run([get('k'), stat('k')])).toMatchObject([{ status: NoRoom }, { reads: 0n }]);
  });

  it('keeps every record through a sweep that cannot shrink', async () => {
    const store = open();
    const keys = Array.from({ length: 30_000 }, (_, i) => `key:${i}`);
    const kept = keys.slice(0, 3000);
    await store.run([...keys.map((key) => insert(key)), ...keys.slice(kept.length).map(purge)]);
    const refused = exhaustMemory(store);
    store.sweepAll();
    expect(refused.count).toBeGreaterThan(0);
    expect(await store.statuses(...kept.map(query))).toEqual(kept.map(() => Ok));
  });
});

it('splits a segment between the parts of a scan, as millions of keys need', () => {
  const table = new Table();
  const now = { seconds: 0, nanos: 0 };
  for (let i = 0; i < 10_000; i++) {
    const key = Buffer.from(String(i));
    table.find(table.hash(key, 0, key.length), key, 0, key.length, now);
    table.addCounter();
    table.record.setAmount(i, 0);
    table.setDeadline({ seconds: 1, nanos: 0 });
  }
  const met: number[] = [];
  const width = 2 ** 32 / 16_384;
  for (let from = 0; from < 2 ** 32; from += width) {
    table.forEachLive(from, from + width, now, () => met.push(table.record.amountLow));
  }
  expect(met.sort((a, b) => a - b)).toEqual([...Array(10_000).keys()]);
});
