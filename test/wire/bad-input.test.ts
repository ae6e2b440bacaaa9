import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { bytes } from '../support/bytes.js';
import { describeEngines } from '../support/engines.js';
import { Attribute, Change, Unit, VALUE_SIZES, type Wire } from '../support/wire.js';
import { callsOf, like, play, tour } from './tour.js';

/** The requests that announce a size, up to the end of their sizes, for a one-byte key or name. */
const HEADERS = {
  SET: (wire: Wire, size: number | bigint) => bytes(0x05, Unit.s, wire.uint(60), 1, wire.uint(size)),
  PUBLISH: (wire: Wire, size: number | bigint) => bytes(0x13, 1, wire.uint(size)),
};

/** Mostly real frames, some damaged: bytes that are all random would stop at their first type. */
function noise(frames: Buffer[]) {
  const frame = fc.constantFrom(...frames);
  const damaged = fc
    .tuple(frame, fc.nat(), fc.nat(255))
    .map(([whole, at, byte]) => Uint8Array.from(whole).with(at % whole.length, byte));
  const cut = fc.tuple(frame, fc.nat()).map(([whole, at]) => whole.subarray(0, at % whole.length));
  const piece = fc.oneof(frame, frame, frame, damaged, damaged, cut, fc.uint8Array({ maxLength: 40 }));
  return fc.array(piece, { minLength: 10, maxLength: 40 }).map((pieces) => Buffer.concat(pieces));
}

describeEngines('bad input', (start) => {
  describe.each(VALUE_SIZES)('at %s', (valueSize) => {
    it('fails an unknown unit, attribute or change, changes nothing and goes on', async () => {
      const { wire, client } = await start({ valueSize });
      await client.mustAll([wire.insert('c', 5), wire.set('b', 'kept')]);
      const refused = [
        ...[0, 7, 255].flatMap((unit) => [
          wire.insert('new', 1, 9, unit),
          wire.set('b', '\x04\x01c', 9, unit),
        ]),
        ...[2, 255].map((attribute) => wire.update('c', attribute, Change.patch, 1)),
        ...[3, 255].map((change) => wire.update('c', Attribute.quota, change, 1)),
        ...[3, 255].map((change) => wire.update('c', Attribute.ttl, change, 1)),
      ];
      await play(client, [
        ...refused.map((call) => [call, false] as const),
        [wire.query('c'), { quota: 5n, unit: Unit.s, ttl: 60n }],
        [wire.get('b'), { unit: Unit.s, ttl: 60n, value: 'kept' }],
        [wire.query('new'), false],
      ]);
    });

    it("serves a client undisturbed by another's random bytes", async () => {
      const { wire, identified, open, logs } = await start({ valueSize });
      const client = await identified();
      const key = 'a key that the noise does not hold';
      await client.must(wire.insert(key, 0));
      const frames = callsOf(tour(wire, '00'.repeat(16))).map((call) => call.frame);
      for (const [round, junk] of fc.sample(noise(frames), { seed: wire.n, numRuns: 60 }).entries()) {
        const { socket } = await open();
        socket.write(junk);
        socket.halfClose();
        await play(client, [
          [wire.quota(key, 'increase', 1), true],
          [wire.whoami(), client.id],
          [wire.query(key), { quota: BigInt(round + 1), unit: Unit.s, ttl: 60n }],
        ]);
        await socket.rest();
      }
      await client.until(wire.info(), (info) => info.connections === 2);
      expect(logs.filter((entry) => entry.level === 'error')).toEqual([]);
    });
  });

  it('refuses a 64-bit size without cutting it to fewer bits', async () => {
    const { wire, open } = await start({ valueSize: 'uint64' });
    for (const size of [2n ** 31n, 2n ** 32n, 2n ** 32n + 1n, 2n ** 53n, 2n ** 63n, wire.max]) {
      for (const header of Object.values(HEADERS)) {
        const { socket } = await open();
        socket.write(header(wire, size));
        expect(await socket.rest()).toEqual(bytes(0));
      }
    }
  });

  // No uint8 request is as large as the smallest limit.
  describe.each(['uint16', 'uint32', 'uint64'] as const)('at %s', (valueSize) => {
    it.each(['SET', 'PUBLISH'] as const)(
      'refuses at its header a %s one byte past the limit',
      async (type) => {
        const { wire, client, complaints } = await start({ valueSize, maxRequestSize: 1024 });
        const value = 'v'.repeat(1024 - HEADERS[type](wire, 0).length - 1);
        const atTheLimit = type === 'SET' ? wire.set('k', value) : wire.publish('k', value);
        await client.mustAll([wire.subscribe('k'), atTheLimit]);
        client.socket.write(wire.unsubscribe('k').frame, HEADERS[type](wire, value.length + 1));
        expect(await client.socket.rest()).toEqual(bytes(1, 0));
        expect(complaints('--value-size')).toHaveLength(1);
      },
    );
  });

  it('applies the limit to each request, not to a pipeline', async () => {
    const { wire, client } = await start({ maxRequestSize: 1024 });
    const calls = Array.from({ length: 2000 }, (_, i) => wire.set(`k${i}`, 'v'.repeat(150)));
    expect(await client.pipeline(calls)).not.toContain(false);
  });

  it('answers what came before an unknown type, then 00, closes and names --value-size', async () => {
    const { wire, client, open, complaints } = await start();
    for (const type of [0x00, 0x0a, 0x0f, 0x19, 0x47, 0x7f, 0xff]) {
      const { socket } = await open();
      socket.write(
        wire.set('before', 'v').frame,
        wire.subscribe('room').frame,
        bytes(type),
        wire.purge('before').frame,
      );
      expect(await socket.rest(), `type ${type}`).toEqual(bytes(1, 1, 0));
      expect(await client.call(wire.get('before'))).toEqual(like({ value: 'v' }));
    }
    expect(complaints('--value-size').length).toBeGreaterThan(0);
    expect(new Set(complaints().map((entry) => entry.message)).size).toBe(1);
    await client.until(wire.channel('room'), (subscribers) => subscribers === false);
  });

  it.each([
    ['*1\r\n$4\r\nPING\r\n', '--resp-port'],
    ['GET / HTTP/1.1\r\n\r\n', '--http-port'],
    ['POST /v1/limit HTTP/1.1\r\n\r\n', '--http-port'],
  ])('answers %j with 00, and names %s in the log', async (request, flag) => {
    const { open, complaints } = await start();
    const { socket } = await open();
    socket.write(bytes(request));
    expect(await socket.rest()).toEqual(bytes(0));
    expect(complaints(flag)).toHaveLength(1);
  });

  it('does not lose the 00 when megabytes of junk follow an unknown type', async () => {
    const { wire, open } = await start();
    for (let round = 0; round < 5; round++) {
      const { socket } = await open();
      socket.write(wire.set('k', 'v').frame, Buffer.alloc(6_000_000, 0x7f));
      expect(await socket.rest()).toEqual(bytes(1, 0));
    }
  });

  it('sends megabytes of earlier replies before it closes for an unknown type', async () => {
    const { wire, client: observer, identified } = await start();
    const client = await identified();
    await observer.must(wire.set('k', 'v'.repeat(60_000)));
    const gets = Array.from({ length: 200 }, () => wire.get('k'));
    client.socket.pause();
    client.socket.write(...gets.map((get) => get.frame), Buffer.alloc(200_000, 0x7f));
    await observer.untilBackedUp(client.id);
    expect(await client.replies(gets)).not.toContain(false);
    expect(await client.socket.rest()).toEqual(bytes(0));
  });

  it('forgets a client that resets its connection with replies unsent', async () => {
    const { wire, client, identified } = await start();
    await client.must(wire.set('k', 'v'.repeat(60_000)));
    const leaver = await identified();
    leaver.socket.pause();
    leaver.send(Array(500).fill(wire.get('k')));
    await client.untilBackedUp(leaver.id);
    leaver.socket.reset();
    await client.untilGone(leaver.id);
    expect(await client.call(wire.info())).toMatchObject({ connections: 1, subscriptions: 2 });
  });
});
