import { readFileSync } from 'node:fs';
import { totalmem } from 'node:os';
import { join } from 'node:path';
import { expect, it, onTestFinished, vi } from 'vitest';
import { createClient } from '../../src/client/index.js';
import { planMemory, thisMachine } from '../../src/server/memory-plan.js';
import { serving, temporaryFolder } from '../cli/bin.js';
import { startTestServer } from '../support/test-server.js';

const MB = 2 ** 20;
const times = <T>(count: number, call: (i: number) => T) =>
  Promise.all(Array.from({ length: count }, (_, i) => call(i)));

function inContainer(bytes: number) {
  const spy = vi.spyOn(process, 'constrainedMemory').mockReturnValue(bytes);
  onTestFinished(() => spy.mockRestore());
}

function clientOf(port: number) {
  const client = createClient({ url: `127.0.0.1:${port}`, timeout: '30s' });
  onTestFinished(() => client.close());
  return client;
}

it('takes the container or the machine, whichever is less', () => {
  expect([400, 0, 2 ** 64].map((container) => thisMachine(container).memory)).toEqual([
    400,
    totalmem(),
    totalmem(),
  ]);
});

it.each([64, 128, 512, 4096, 65_536])('has defaults that together fit in %i MB', (size) => {
  const plan = planMemory({}, true, 'native', { memory: size * MB, heap: 4096 * MB });
  const objects = plan.maxSubscriptionBytes + 4096 * plan.connectionsInMemory;
  expect(40 * MB + 1.25 * plan.maxMemory! + 2 * plan.maxBuffered + objects).toBeLessThanOrEqual(size * MB);
  expect(plan.maxMemory).toBeGreaterThan((size * MB) / 8);
});

it.skipIf(process.platform !== 'linux')('stays inside a container of 64 MB until it is full', async () => {
  const container = `data:text/javascript,process.constrainedMemory=()=>${64 * MB}`;
  const { port, child } = await serving(['--port=0'], { NODE_OPTIONS: `--import=${container}` });
  const client = clientOf(port);
  for (
    let round = 0;
    (await times(20, (i) => client.set(`${round}:${i}`, Buffer.alloc(50_000), '1h'))).every(Boolean);
  )
    round++;
  const anonymousKb = /RssAnon:\s+(\d+)/.exec(readFileSync(`/proc/${child.pid}/status`, 'utf8'))![1];
  expect(Number(anonymousKb)).toBeLessThan(64 * 1024);
});

it('loads a snapshot that fills three quarters of the container', async () => {
  inContainer(64 * MB);
  const snapshot = join(temporaryFolder(), 'records');
  const first = await startTestServer({ snapshot, maxMemory: '48mb' });
  const client = clientOf(first.server.port);
  for (let i = 0; i < 600; i++) expect(await client.set(`k${i}`, Buffer.alloc(60_000), '1h')).toBe(true);
  await Promise.all([client.close(), first.server.close()]);
  const second = await startTestServer({ snapshot });
  expect((await clientOf(second.server.port).info()).buffers).toBe(600n);
  expect(second.complaints('default --max-memory')).toHaveLength(1);
});

it('refuses subscriptions past a total over all connections, and takes them again once there is room', async () => {
  inContainer(64 * MB);
  const { server, complaints } = await startTestServer({});
  const [first, second] = [clientOf(server.port), clientOf(server.port)];
  const taken = await times(12_000, (i) => first.subscribe(`channel:${i}`, () => {}));
  expect(taken.indexOf(false)).toBeGreaterThan(9000);
  expect(await second.subscribe('channel:other', () => {})).toBe(false);
  expect(complaints('their share of the memory')).not.toEqual([]);
  await first.close();
  await expect.poll(() => second.subscribe('channel:other', () => {})).toBe(true);
});

it('takes no more connections than it has memory for', async () => {
  inContainer(MB / 4);
  const { identified, complaints, logs } = await startTestServer({});
  await times(3, () => identified());
  await expect(identified()).rejects.toThrow();
  expect(complaints('for lack of memory')).toHaveLength(1);
  expect(logs.map(({ message }) => message)).toContain(
    'At most 4 connections are taken, since the memory allows no more',
  );
});

it('counts what a listing keeps for a slow reader against --max-buffered', async () => {
  const { server, client, wire, complaints } = await startTestServer({ maxBuffered: '1mb' });
  const subscriber = clientOf(server.port);
  await times(5000, (i) => subscriber.subscribe(String(i).padEnd(255), () => {}));
  await expect(client.call(wire.channels())).rejects.toThrow();
  expect(complaints('--max-buffered')).toHaveLength(1);
});
