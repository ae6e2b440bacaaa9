import { expect, it } from 'vitest';
import { bytes, littleEndian } from '../support/bytes.js';
import { describeEngines } from '../support/engines.js';

const long = (value) => littleEndian(value, 8);
const sized = (type, ...parts) => bytes(type, littleEndian(bytes(...parts).length, 2), ...parts);
const numbers = (limit, windowMs, cost = 1) => bytes(long(limit), long(windowMs), long(0), long(cost));
const rule = (algorithm, key, terms = bytes(), figures = numbers(2, 1000)) =>
  bytes(algorithm, figures, key.length, key, terms.length, terms);
const decide = (...rules) => sized(0x83, 0, rules.length, ...rules);
const UPGRADE = bytes(0x82, 1, 0xff, Buffer.alloc(33));

describeEngines('DECIDE, RELEASE and RENEW', (start) => {
  async function rig() {
    const { client } = await start();
    return (request, size) => {
      client.socket.write(request);
      return client.socket.take(size);
    };
  }

  it('gives a lease and four numbers for each rule', async () => {
    const ask = await rig();
    const reply = await ask(decide(rule(0, 'a'), rule(3, 'b')), 2 + 8 + 64);
    const figures = bytes(long(1), long(1000), long(0), long(0));
    expect([reply.subarray(0, 2), reply.subarray(10)]).toEqual([bytes(1, 1), bytes(figures, figures)]);
    const lease = bytes(1, reply.subarray(2, 10), 1, 'b');
    expect(
      await ask(bytes(sized(0x85, lease), sized(0x84, lease), sized(0x84, lease), sized(0x84)), 8),
    ).toEqual(bytes(1, 1, 1, 1, 1, 0, 1, 0));
  });

  it('gives no lease for a look', async () => {
    const ask = await rig();
    expect(await ask(decide(rule(3, 'a', bytes(), numbers(2, 1000, 0))), 10)).toEqual(bytes(1, 1, long(0)));
  });

  it.each([
    ['no body', sized(0x83), 7],
    ['no rules', decide(), 7],
    ['17 rules', decide(...Array.from({ length: 17 }, (_, i) => rule(0, `k${i}`))), 7],
    ['an unknown flag', sized(0x83, 0x80, 1, rule(0, 'a')), 7],
    ['an unknown algorithm', decide(rule(9, 'a')), 7],
    ['an unknown term', decide(rule(0, 'a', bytes(9, long(1)))), 7],
    ['a term that is cut short', decide(rule(0, 'a', bytes(1, 5))), 7],
    ['bytes after the rules', sized(0x83, 0, 1, rule(0, 'a'), 0), 7],
    ['no window', decide(rule(0, 'a', bytes(), numbers(1, 0))), 7],
    ['a delay for a fixed window', decide(rule(0, 'a', bytes(2, long(1)))), 7],
    ['a calendar for a bucket', decide(rule(1, 'a', bytes(3, 2, 3, 'UTC'))), 7],
    ['forced concurrency', sized(0x83, 1, 1, rule(3, 'a')), 7],
    ['an unknown zone', decide(rule(0, 'a', bytes(3, 2, 4, 'Mars'))), 8],
  ])('gives a reason for %s, charges nothing and goes on', async (_, request, reason) => {
    const ask = await rig();
    expect(await ask(bytes(request, 0x04, 1, 'a'), 3)).toEqual(bytes(1, reason, 0));
  });

  it('gives the reason for an undecided LIMIT only after UPGRADE', async () => {
    const ask = await rig();
    const empty = bytes(0x82, 0);
    expect(await ask(bytes(empty, UPGRADE, empty), 5)).toEqual(bytes(0, 1, 1, 1, 7));
  });
});
