import { describe, expect, it } from 'vitest';
import { systemTime } from '../../src/base/clock.js';
import { describeEngines } from '../support/engines.js';
import { HOUR, MINUTE, SECOND } from '../support/manual-time.js';
import { Unit, VALUE_SIZES, type Call, type Wire } from '../support/wire.js';
import { like, play } from './tour.js';

const NANOSECOND = 1e-6;
const UNIT_MS = { ns: NANOSECOND, us: 1e-3, ms: 1, s: SECOND, min: MINUTE, h: HOUR };

/** What each command answers when it is the first to meet an expired counter `c` or buffer `b`. */
const AFTER_THE_DEADLINE: Record<string, [(wire: Wire) => Call, unknown]> = {
  QUERY: [(wire) => wire.query('c'), false],
  GET: [(wire) => wire.get('b'), false],
  'UPDATE of the quota': [(wire) => wire.quota('c', 'increase', 1), false],
  'UPDATE of the TTL': [(wire) => wire.ttl('b', 'increase', 10), false],
  PURGE: [(wire) => wire.purge('c'), false],
  STAT: [(wire) => wire.stat('c'), false],
  'INSERT over a counter': [(wire) => wire.insert('c', 1), true],
  'INSERT over a buffer': [(wire) => wire.insert('b', 1), true],
  'SET over a counter': [(wire) => wire.set('c', 'v'), true],
  LIST: [(wire) => wire.list(), []],
  STATS: [(wire) => wire.stats(), []],
  INFO: [(wire) => wire.info(), like({ keys: 0, counters: 0, buffers: 0, counterBytes: 0, bufferBytes: 0 })],
};

describeEngines('expiry', (start) => {
  it.each(Object.keys(AFTER_THE_DEADLINE))('hides a record from %s at its very deadline', async (name) => {
    const { wire, client, time } = await start();
    const [call, reply] = AFTER_THE_DEADLINE[name];
    await client.mustAll([wire.insert('c', 1, 5), wire.set('b', 'value', 5)]);
    time.advance(5 * SECOND);
    expect(await client.call(call(wire))).toEqual(reply);
  });

  it.each(Object.keys(Unit) as (keyof typeof Unit)[])('counts a TTL in %s, rounded down', async (name) => {
    const { wire, client, time } = await start();
    const unit = Unit[name];
    const expectLeft = (ttl: bigint) =>
      play(client, [
        [wire.query('c'), { quota: 1n, unit, ttl }],
        [wire.get('b'), { value: 'v', unit, ttl }],
      ]);
    await client.mustAll([wire.insert('c', 1, 10, unit), wire.set('b', 'v', 10, unit)]);
    await expectLeft(10n);
    time.advance(NANOSECOND);
    await expectLeft(9n);
    time.advance(10 * UNIT_MS[name] - 2 * NANOSECOND);
    await expectLeft(name === 'ns' ? 1n : 0n);
    time.advance(NANOSECOND);
    expect(await client.pipeline([wire.query('c'), wire.get('b')])).toEqual([false, false]);
  });

  it('has 59 of 60 left one round trip later, on the real clock', async () => {
    const { wire, client } = await start({}, systemTime);
    for (let round = 0; round < 50; round++) {
      await client.must(wire.insert(`k${round}`, 1, 60, Unit.min));
      expect(await client.call(wire.query(`k${round}`))).toMatchObject({ ttl: 59n });
    }
  });

  it('accepts a TTL of zero, for a record that is gone at once', async () => {
    const { wire, client } = await start();
    await play(client, [
      [wire.insert('c', 1, 0), true],
      [wire.query('c'), false],
      [wire.set('b', 'old'), true],
      [wire.set('b', 'new', 0), true],
      [wire.get('b'), false],
    ]);
  });

  it('follows the monotonic clock when the wall clock jumps, and reports by the new wall clock', async () => {
    const { wire, client, time } = await start();
    await client.must(wire.insert('k', 1, 60));
    for (const jump of [5 * HOUR, -10 * HOUR]) {
      time.setWall(time.wallMs() + jump);
      await play(client, [
        [wire.query('k'), like({ ttl: 60n })],
        [wire.list(), [like({ deadline: time.unixNanos(MINUTE) })]],
        [wire.info(), like({ now: Math.floor(time.wallMs() / 1000) })],
      ]);
    }
    time.advance(MINUTE);
    expect(await client.call(wire.query('k'))).toBe(false);
  });

  it('leaves thousands of expired keys out of INFO and LIST, and keeps the live ones', async () => {
    const { wire, client, time } = await start();
    await client.mustAll(Array.from({ length: 2000 }, (_, i) => wire.insert(`k${i}`, 1, i < 1990 ? 1 : 2)));
    time.advance(SECOND);
    expect(await client.call(wire.info())).toMatchObject({ keys: 10, counterBytes: 20 });
    expect(await client.call(wire.list())).toHaveLength(10);
  });

  it('keeps a record whose deadline was moved past the old one', async () => {
    const { wire, client, time } = await start();
    await client.mustAll([wire.insert('c', 1, 1), wire.set('b', 'v', 1)]);
    await client.mustAll([wire.ttl('c', 'increase', 9), wire.set('b', 'w', 10)]);
    time.advance(9 * SECOND);
    expect(await client.call(wire.info())).toMatchObject({ keys: 2 });
    await client.must(wire.ttl('c', 'patch', 100));
    time.advance(SECOND);
    expect(await client.call(wire.list())).toMatchObject([{ name: 'c' }]);
  });

  describe.each(VALUE_SIZES)('at %s', (valueSize) => {
    it("changes a TTL in the record's unit, and patches from now", async () => {
      const { wire, client, time } = await start({ valueSize });
      await client.mustAll([wire.insert('c', 7, 10, Unit.min), wire.set('b', 'v', 10, Unit.min)]);
      time.advance(2 * MINUTE);
      for (const [key, read] of [['c', wire.query('c')] as const, ['b', wire.get('b')] as const]) {
        await play(client, [
          [wire.ttl(key, 'increase', 5), true],
          [read, like({ unit: Unit.min, ttl: 13n })],
          [wire.ttl(key, 'decrease', 3), true],
          [read, like({ unit: Unit.min, ttl: 10n })],
          [wire.ttl(key, 'patch', 4), true],
          [read, like({ unit: Unit.min, ttl: 4n })],
        ]);
      }
      time.advance(4 * MINUTE);
      expect(await client.call(wire.info())).toMatchObject({ keys: 0 });
    });

    it('ends a record whose TTL is cut to now or past it', async () => {
      const { wire, client } = await start({ valueSize });
      const cuts = [10, 11, wire.max].map((hours) => wire.ttl('k', 'decrease', hours));
      for (const cut of [...cuts, wire.ttl('k', 'patch', 0)]) {
        await play(client, [
          [wire.insert('k', 1, 10, Unit.h), true],
          [cut, true],
          [wire.query('k'), false],
        ]);
      }
    });
  });

  it.each(['uint8', 'uint16', 'uint32'] as const)('saturates the TTL left at %s', async (valueSize) => {
    const { wire, client, time } = await start({ valueSize });
    await play(client, [
      [wire.insert('c', 1, wire.max, Unit.ms), true],
      [wire.set('b', 'v', wire.max, Unit.ms), true],
      [wire.ttl('c', 'increase', 10), true],
      [wire.ttl('b', 'increase', 10), true],
      [wire.query('c'), like({ ttl: wire.max })],
      [wire.get('b'), like({ ttl: wire.max })],
    ]);
    time.advance(11);
    expect(await client.call(wire.query('c'))).toMatchObject({ ttl: wire.max - 1n });
  });

  it('keeps a TTL of more than 2^53 nanoseconds exact', async () => {
    const { wire, client } = await start({ valueSize: 'uint64' });
    await client.must(wire.insert('k', 1, 2n ** 60n + 1n, Unit.ns));
    expect(await client.call(wire.query('k'))).toMatchObject({ ttl: 2n ** 60n + 1n });
  });

  it.each(['uint32', 'uint64'] as const)('saturates a deadline centuries away at %s', async (valueSize) => {
    const { wire, client, time } = await start({ valueSize });
    time.advance(SECOND);
    const lengthenings = [
      wire.insert('k', 1, wire.max, Unit.h),
      wire.ttl('k', 'increase', wire.max),
      wire.ttl('k', 'increase', 1),
      wire.ttl('k', 'patch', wire.max),
    ];
    for (const call of lengthenings) {
      await client.must(call);
      expect((await client.must(wire.query('k'))).ttl).toBeGreaterThan(200 * 365 * 24);
      expect((await client.call(wire.list()))[0].deadline).toBeGreaterThanOrEqual(2n ** 63n - 1n);
    }
  });
});
