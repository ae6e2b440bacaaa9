import { connect } from 'node:net';
import { describe, expect, it } from 'vitest';
import { refusalOf } from '../../src/core/admission.js';
import { describeEngines } from '../support/engines.js';
import { RawSocket } from '../support/raw-socket.js';
import { socketPath, type TestServer } from '../support/test-server.js';

const KIB = 1024;
const MIB = KIB * KIB;

const reasons = ({ complaints }: TestServer) => complaints().map(({ fields }) => fields['reason']);

describeEngines('admission', (start) => {
  it('serves nothing to a connection past the limit, and lets the next in once there is room', async () => {
    const server = await start({ maxConnections: 2 });
    const { wire, client, open, identified } = server;
    const second = await identified();
    const third = await open();
    third.send([wire.insert('k', 1)]);
    expect(await third.socket.rest()).toHaveLength(0);
    expect(await client.call(wire.query('k'))).toBe(false);
    expect(await client.call(wire.connections())).toHaveLength(2);
    expect(reasons(server)).toEqual(['connections']);

    second.socket.destroy();
    await client.untilGone(second.id);
    await (await identified()).must(wire.insert('k', 1));
  });

  it('refuses TCP peers outside the allow-list, and not those of the Unix socket', async () => {
    const server = await start({ allow: '127.0.0.2', socket: socketPath() });
    const { wire, client } = server;
    const from = (localAddress: string) =>
      RawSocket.open(connect({ host: '127.0.0.1', port: server.server.port, localAddress }));
    const stranger = await from('127.0.0.1');
    stranger.write(wire.insert('k', 1).frame);
    expect(await stranger.rest()).toHaveLength(0);
    expect(await client.call(wire.query('k'))).toBe(false);
    expect(reasons(server)).toEqual(['not_allowed']);
  });

  it('serves a peer on the allow-list', async () => {
    const { wire, client } = await start({ allow: '127.0.0.0/8' });
    expect(await client.call(wire.insert('k', 1))).toBe(true);
  });
});

describe('a peer without an address', () => {
  it('passes the allow-list on a Unix socket alone', () => {
    const limits = {
      maxConnections: 1,
      maxBuffered: 1,
      requestTimeout: 1,
      idleTimeout: 1,
      allows: () => true,
    };
    const on = (port: number) => refusalOf({ address: '', port: 0 }, { port, close() {} }, 0, limits);
    expect(on(0)).toBeUndefined();
    expect(on(9000)?.reason).toBe('not_allowed');
  });
});

describeEngines('--max-buffered', (start, { remote }) => {
  it('drops the largest of the half-sent requests, and lets the others finish', async () => {
    const server = await start({ valueSize: 'uint32', maxBuffered: MIB });
    const { wire, client, identified } = server;
    const halfSend = async (size: number) => {
      const sender = await identified();
      sender.socket.write(wire.set('k', 'v'.repeat(size)).frame.subarray(0, -1));
      await client.untilRead(sender, sender.id);
      return sender;
    };
    const others = [await halfSend(100), await halfSend(30 * KIB)];
    const largest = await halfSend(450 * KIB);
    while (reasons(server).length === 0 && others.length < 30) others.push(await halfSend(30 * KIB));
    expect(await largest.socket.rest()).toHaveLength(0);
    for (const other of others) {
      other.socket.write(Buffer.from('v'));
      expect([...(await other.socket.take(1))]).toEqual([1]);
    }
    expect(reasons(server)).toEqual(['buffered']);
  });

  it('gives back what was held by finished requests and closed connections', async () => {
    const server = await start({ valueSize: 'uint32', maxBuffered: MIB });
    const { wire, client, identified } = server;
    const set = wire.set('k', 'v'.repeat(300 * KIB));
    for (let round = 0; round < 8; round++) {
      const [finisher, leaver] = [await identified(), await identified()];
      await finisher.must(set);
      await finisher.must(wire.get('k'));
      leaver.socket.write(set.frame.subarray(0, -1));
      await client.untilRead(leaver, leaver.id);
      leaver.socket.reset();
      await client.untilGone(leaver.id);
    }
    expect(reasons(server)).toEqual([]);
  });

  it('drops readers that are stuck until the rest fit', async () => {
    const server = await start({ maxBuffered: MIB, socket: socketPath() });
    const { wire, client, identified } = server;
    await client.must(wire.set('k', 'v'.repeat(60_000)));
    for (let i = 0; i < 16; i++) {
      const stuck = await identified();
      stuck.socket.pause();
      stuck.send(Array(200).fill(wire.get('k')));
      await client.until(wire.connection(stuck.id), (row) => row === false || row.allocated > 128 * KIB);
    }
    const left = await client.until(wire.connections(), (rows) => rows !== false && rows.length <= 9);
    // A remote store answers a whole pipeline at once, so there each of these readers is past the limit alone.
    if (remote) await client.until(wire.connections(), (rows) => rows !== false && rows.length === 1);
    else expect(left && left.length).toBeGreaterThan(1);
    expect(new Set(reasons(server))).toEqual(new Set(['buffered']));
  });

  it('counts events that wait behind a listing', async () => {
    const server = await start({ maxBuffered: MIB, socket: socketPath() });
    const { wire, client, identified } = server;
    await client.mustAll(Array.from({ length: 6000 }, (_, i) => wire.insert(`${i}`.padEnd(255), 1)));
    const stuck = await identified();
    stuck.socket.pause();
    stuck.send([wire.list()]);
    await client.untilBackedUp(stuck.id);
    const publish = wire.publish(stuck.id, 'v'.repeat(60_000));
    expect(await client.pipeline(Array(20).fill(publish))).toContain(false);
    expect(reasons(server)).toEqual(['buffered']);
  });
});

describeEngines('a flooding client', (start, { remote }) => {
  // With a remote store, a turn ends at each batch.
  it.each([
    ['SUBSCRIBE', 4096, (wire) => [wire.subscribe('a')]],
    [
      'control and store commands in turn',
      remote ? 16 : 4096,
      (wire) => [wire.query('k'), wire.unsubscribe('a')],
    ],
    ['QUERY', remote ? 1024 : 22_000, (wire) => [wire.query('k')]],
  ])('takes turns with %s', async (_name, share, calls) => {
    const { wire, client, identified } = await start();
    const flooder = await identified();
    const round = Buffer.concat(calls(wire).map((call) => call.frame));
    const size = 40 * share * round.length;
    flooder.socket.write(Buffer.alloc(size, round));
    let served = 0;
    await client.until(wire.connection(flooder.id), (row) => {
      served++;
      return row !== false && row.consumed === flooder.socket.sent;
    });
    // The flood takes 40 turns or more, and a round trip a few. I/O threads do not keep in step with turns.
    expect(served).toBeGreaterThanOrEqual(8);
  });
});
