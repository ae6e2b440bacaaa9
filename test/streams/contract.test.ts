import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { existsSync, statSync } from 'node:fs';
import type { Socket } from 'node:net';
import { networkInterfaces } from 'node:os';
import { setTimeout as delay } from 'node:timers/promises';
import { describe, expect, it } from 'vitest';
import { NativeStreams } from '../../src/streams/native-streams.js';
import { NodeStreams } from '../../src/streams/node-streams.js';
import { Action } from '../../src/streams/outbox.js';
import type { Endpoint } from '../../src/streams/streams.js';
import { addon, describeNative } from '../support/native.js';
import { LOOPBACK, Rig, settle, temporaryPath, until } from './rig.js';
import type { MakeStreams } from './rig.js';

const MB = 1024 * 1024;
/** More than the kernel's buffers take. */
const LARGE = randomBytes(24 * MB);
const hasIpv6 = Object.values(networkInterfaces()).some((list) => list?.some((it) => it.address === '::1'));

async function readToEnd(client: Socket) {
  const chunks: Buffer[] = [];
  await once(client.on('data', (chunk) => chunks.push(chunk)).resume(), 'end');
  return Buffer.concat(chunks);
}

function send(client: Socket, bytes: Buffer | string) {
  return new Promise((resolve) => client.write(bytes, resolve));
}

function sockets(make: MakeStreams, endpoint: () => Endpoint) {
  async function start() {
    const rig = new Rig(make);
    const { join } = await rig.listen(endpoint());
    return { rig, join, ...(await join()) };
  }

  it('tells open, data, end and close in order, and writes after the peer has ended', async () => {
    const { rig, client, served } = await start();
    client.end('ping');
    await served.reach('end');
    await settle();
    rig.cork(served, 'pong');
    rig.flush(served, Action.End);
    expect(String(await readToEnd(client))).toBe('pong');
    await served.reach('close');
    expect(served.story).toEqual(['open', 'data', 'end', 'close']);
    expect(String(served.bytes)).toBe('ping');
  });

  it('receives from more busy sockets than one turn has room for', async () => {
    const { rig, join, client } = await start();
    const clients = [client];
    while (clients.length < 40) clients.push((await join()).client);
    const upload = (index: number) => LARGE.subarray(index * 1001, index * 1001 + MB);
    clients.forEach((each, index) => each.end(upload(index)));
    await until(() => rig.served.every((served) => served.story.includes('end')));
    expect(rig.served.filter((served, index) => !served.bytes.equals(upload(index)))).toEqual([]);
  });

  it('keeps what a slow reader does not take, and tells of it as it shrinks', async () => {
    const { rig, client, served } = await start();
    client.end();
    await served.reach('end');
    rig.cork(served, LARGE);
    rig.flush(served, Action.End);
    await served.reach('drain');
    expect(served.drains[0]).toBeGreaterThan(MB);
    // Slowly at first: for a fast reader, the kernel's buffers can grow to take all the rest at once.
    const chunks: Buffer[] = [];
    while (new Set(served.drains).size < 3 && !client.readableEnded) {
      chunks.push(client.read() ?? Buffer.alloc(0));
      await delay(1);
    }
    expect(Buffer.concat([...chunks, await readToEnd(client)]).equals(LARGE)).toBe(true);
    await served.reach('close');
    expect(new Set(served.drains).size).toBeGreaterThan(2);
    expect(served.drains).toEqual(served.drains.toSorted((a, b) => b - a));
  });

  it('keeps the order of small and large pieces over many flushes, and drains to 0', async () => {
    const { rig, client, served } = await start();
    const sizes = [1, 70_000, 13, 65_536, 65_535, 900, 200_001];
    for (let at = 0, count = 0; at < LARGE.length; count++) {
      rig.cork(served, LARGE.subarray(at, (at += sizes[count % sizes.length])));
      rig.outbox.writer.byte(0);
      if (count % 5 === 0) rig.flush();
    }
    rig.flush();
    const read = readToEnd(client);
    await until(() => served.drains.at(-1) === 0);
    rig.flush(served, Action.End);
    expect((await read).equals(LARGE)).toBe(true);
  });

  it('tells what waits for a socket straight after a flush', async () => {
    const { rig, join, served } = await start();
    const other = await join();
    rig.cork(served, LARGE);
    rig.cork(other.served, 'x');
    rig.flush();
    expect(rig.streams.backlogOf(served.id)).toBeGreaterThan(LARGE.length / 2);
    expect(rig.streams.backlogOf(served.id)).toBeLessThanOrEqual(LARGE.length);
    expect(rig.streams.backlogOf(other.served.id)).toBe(0);
    rig.flush(served, Action.Close);
    expect([served.id, 9999].map((id) => rig.streams.backlogOf(id))).toEqual([0, 0]);
  });

  it('writes thousands of interleaved pieces to the right sockets', async () => {
    const { rig, join, client, served } = await start();
    const other = await join();
    for (let at = 0; at < 5000 * 100; at += 100) {
      rig.cork(served, LARGE.subarray(at, at + 100));
      rig.cork(other.served, 'x');
    }
    rig.outbox.act(other.served.id, Action.End);
    rig.flush(served, Action.End);
    expect((await readToEnd(client)).equals(LARGE.subarray(0, 500_000))).toBe(true);
    expect(String(await readToEnd(other.client))).toBe('x'.repeat(5000));
  });

  it('holds one copy of a large piece that waits for many sockets', async () => {
    const { rig, join, client } = await start();
    while (rig.served.length < 40) await join();
    rig.outbox.writer.copy(LARGE);
    rig.served.forEach(({ id }, index) => rig.outbox.cork(id, index, LARGE.length));
    const before = process.memoryUsage.rss();
    rig.flush(rig.served[0], Action.End);
    expect(process.memoryUsage.rss() - before).toBeLessThan(4 * LARGE.length);
    expect((await readToEnd(client)).equals(LARGE)).toBe(true);
  });

  it('reports on request, with a pass of the event loop between two reports', async () => {
    const { rig, served } = await start();
    const order: string[] = [];
    rig.onEvent = (event) => {
      if (event === 'drain') order.push(event);
      if (event !== 'endTurn' || served.drains.length === 20) return;
      setImmediate(() => order.push('pass'));
      rig.flush(served, Action.Report);
    };
    rig.flush(served, Action.Report);
    await until(() => served.drains.length === 20);
    expect(served.drains).toEqual(Array(20).fill(0));
    expect(order.join(' ')).toBe(Array(20).fill('drain').join(' pass '));
  });

  it('holds back data and the end while paused, without taking turns', async () => {
    const { rig, client, served } = await start();
    rig.flush(served, Action.Pause);
    await send(client, 'held');
    await once(client.destroy(), 'close');
    await settle();
    expect(served.story).toEqual(['open']);
    expect(rig.turns).toBe(1);
    rig.flush(served, Action.Resume);
    await served.reach('end');
    expect(String(served.bytes)).toBe('held');
  });

  it('delivers what a peer sent before it left, even after a write to it failed', async () => {
    const { rig, client, served } = await start();
    const sent = LARGE.subarray(0, 50_000);
    rig.flush(served, Action.Pause);
    await send(client, sent);
    await once(client.destroy(), 'close');
    rig.cork(served, LARGE);
    rig.flush();
    await served.reach('close');
    expect(served.bytes.equals(sent)).toBe(true);
  });

  it('closes a paused socket whose peer leaves while bytes wait', async () => {
    const { rig, client, served } = await start();
    rig.cork(served, LARGE);
    rig.flush(served, Action.Pause);
    await served.reach('drain');
    client.destroy();
    await served.reach('close');
    expect(served.drains).not.toContain(0);
  });

  it('ignores bytes after End, and reads on until the peer ends', async () => {
    const { rig, client, served } = await start();
    rig.cork(served, 'last');
    rig.flush(served, Action.End);
    rig.cork(served, 'late');
    rig.flush();
    expect(String(await readToEnd(client))).toBe('last');
    client.end('more');
    await served.reach('close');
    expect(served.story).toEqual(['open', 'data', 'end', 'close']);
  });

  it('writes before Close, ignores the closed id, and then uses it again', async () => {
    const { rig, join, client, served } = await start();
    rig.cork(served, 'bye');
    rig.flush(served, Action.Close);
    rig.cork(served, 'late');
    rig.outbox.act(999, Action.Report);
    rig.flush(served, Action.Report, Action.Close);
    expect(String(await readToEnd(client))).toBe('bye');
    await served.reach('close');
    expect(served.story).toEqual(['open', 'close']);
    expect((await join()).served.id).toBe(served.id);
  });

  it.each(['data', 'endTurn'])('falls silent when closed inside %s', async (moment) => {
    const { rig, join, client } = await start();
    const other = await join();
    rig.onEvent = (event) => void (event === moment && rig.close());
    const gone = [client, other.client].map(
      (each) => new Promise((resolve) => each.on('close', resolve).resume().end('x')),
    );
    await Promise.all(gone);
    rig.flush(other.served, Action.Report);
    await settle();
    expect(rig.served.flatMap((served) => served.story)).not.toContain('close');
  });
}

function listeners(make: MakeStreams) {
  it('names the listener and the peer', async () => {
    const rig = new Rig(make);
    const tcp = await rig.listen();
    const unix = await rig.listen({ path: temporaryPath() });
    const { client, served } = await tcp.join();
    expect(served.listener).toBe(tcp.listener);
    expect(served.peer).toEqual({ address: '127.0.0.1', port: client.localPort });
    const local = (await unix.join()).served;
    expect(local.listener).toBe(unix.listener);
    expect([local.peer, unix.listener.port]).toEqual([{ address: '', port: 0 }, 0]);
  });

  it('serves both families on ::', async (context) => {
    if (!hasIpv6) context.skip('this machine has no IPv6 loopback');
    const { join } = await new Rig(make).listen({ host: '::', port: 0 });
    expect((await join('::1')).served.peer.address).toBe('::1');
    expect((await join('127.0.0.1')).served.peer.address).toBe('127.0.0.1');
  });

  it('keeps the socket file private, and removes it without touching open sockets', async () => {
    const path = temporaryPath();
    const { listener, join } = await new Rig(make).listen({ path });
    expect(statSync(path).mode & 0o777).toBe(0o600);
    const { client, served } = await join();
    listener.close();
    expect(existsSync(path)).toBe(false);
    client.write('still');
    await until(() => served.size === 5);

    await new Rig(make).listen({ path });
    listener.close();
    expect(existsSync(path)).toBe(true);
  });

  it("rejects with the system's code", async () => {
    const path = temporaryPath();
    const first = new Rig(make).streams;
    const { port } = await first.listen(LOOPBACK);
    await first.listen({ path });
    const { streams } = new Rig(make);
    const refusals: [Endpoint, string][] = [
      [{ ...LOOPBACK, port }, 'EADDRINUSE'],
      [{ path }, 'EADDRINUSE'],
      [{ path: temporaryPath('x'.repeat(108)) }, 'ENAMETOOLONG'],
      [{ path: temporaryPath('missing/s') }, 'ENOENT'],
      [{ path: '' }, 'EINVAL'],
      [{ path: `${path}2\0x` }, 'EINVAL'],
      [{ host: 'localhost', port: 0 }, 'EINVAL'],
    ];
    for (const [endpoint, code] of refusals)
      await expect(streams.listen(endpoint)).rejects.toMatchObject({ code });
    expect(existsSync(path)).toBe(true);

    await first.close();
    expect(existsSync(path)).toBe(false);
    await expect(first.listen(LOOPBACK)).rejects.toMatchObject({ code: 'EBADF' });
  });

  it('closes a socket that the peer resets', async () => {
    const { client, served } = await (await new Rig(make).listen()).join();
    client.resetAndDestroy();
    await served.reach('close');
    expect(served.story).toEqual(['open', 'close']);
  });
}

function contract(make: MakeStreams) {
  describe('over TCP', () => sockets(make, () => LOOPBACK));
  describe('over a Unix socket', () => sockets(make, () => ({ path: temporaryPath() })));
  describe('listeners', () => listeners(make));
}

describe('node streams', () => contract((events) => new NodeStreams(events)));
describeNative('native streams', () => contract((events) => new NativeStreams(addon!, events)));
describeNative('native streams, 4 threads', () => contract((events) => new NativeStreams(addon!, events, 4)));
