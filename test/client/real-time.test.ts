import { Socket } from 'node:net';
import { runInNewContext } from 'node:vm';
import { afterEach, describe, expect, it, onTestFinished, vi } from 'vitest';
import { clientOf, GREETING, HELLO, mock, outcome, serve } from './rig.js';

const PURGE = 0x04;
const { setTimeout: realTimeout } = globalThis;
const pause = (ms: number) => new Promise((resolve) => realTimeout(resolve, ms));
const freeze = (ms: number) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);

/** A server that says yes to every PURGE of a one-byte key, unless it is told to be silent. */
async function purging() {
  const state = { silent: false };
  const server = await mock(
    (bytes, socket) =>
      state.silent || socket.write(bytes[0] === HELLO ? GREETING : Buffer.alloc(bytes.length / 3, 1)),
  );
  return Object.assign(state, server);
}

afterEach(() => void vi.useRealTimers());

describe.each(['before', 'after'])('with fake timers that start %s the import', (when) => {
  async function start(timeout: number) {
    const server = await purging();
    vi.resetModules();
    if (when === 'before') vi.useFakeTimers();
    const { createClient } = await import('../../src/client/index.js');
    const client = createClient({ url: `127.0.0.1:${server.port}`, timeout });
    onTestFinished(() => client.close());
    if (when === 'after') vi.useFakeTimers();
    return { server, client };
  }

  it('makes one write for a tick, sets no fake timer, and goes on once they stop', async () => {
    const { client } = await start(30_000);
    await client.purge('k');
    const write = vi.spyOn(Socket.prototype, 'write');
    onTestFinished(() => write.mockRestore());
    const calls = Promise.all(Array.from({ length: 100 }, () => client.purge('k')));
    expect(vi.getTimerCount()).toBe(0);
    await calls;
    expect(write.mock.calls.map(([bytes]) => bytes.length)).toEqual([300, 100]);
    vi.useRealTimers();
    expect(await client.purge('k')).toBe(true);
  });

  it('times out and recovers in real time', async () => {
    const { server, client } = await start(300);
    await client.purge('k');
    server.silent = true;
    expect(await outcome(client.purge('k'))).toBe('ERR_OUTCOME_UNKNOWN');
    server.silent = false;
    while ((await outcome(client.purge('k'))) !== true) await pause(20);
  });
});

describe('calls that come in ticks of their own', () => {
  async function threeCalls(client) {
    await client.purge('k');
    const calls = [];
    for (let i = 0; i < 3; i++) {
      calls.push(client.purge('k'));
      await new Promise((resolve) => process.nextTick(resolve));
    }
    return Promise.all(calls);
  }

  it('share one write while an earlier one is unanswered', async () => {
    const client = clientOf((await purging()).port);
    await client.purge('k');
    const write = vi.spyOn(Socket.prototype, 'write');
    onTestFinished(() => write.mockRestore());
    await threeCalls(client);
    const sent = write.mock.calls.flatMap(([bytes]) => (bytes[0] === PURGE ? [bytes.length] : []));
    expect(sent).toEqual([3, 3, 6]);
  });

  it('are sent even if the client took a fake setImmediate for the real one', async () => {
    const server = await purging();
    vi.resetModules();
    vi.doMock('node:timers', async (original) => ({ ...(await original()), setImmediate: () => {} }));
    onTestFinished(() => vi.doUnmock('node:timers'));
    const { createClient } = await import('../../src/client/index.js');
    const client = createClient({ url: `127.0.0.1:${server.port}` });
    onTestFinished(() => client.close());
    expect(await threeCalls(client)).toEqual([true, true, true]);
  });
});

describe('in a process that is frozen between calls', () => {
  async function afterTimeOut() {
    const server = await purging();
    const client = clientOf(server.port, { timeout: 300 });
    await client.purge('k');
    server.silent = true;
    expect(await outcome(client.purge('k'))).toBe('ERR_OUTCOME_UNKNOWN');
    return { server, client };
  }

  it.each(['at once', 'during an attempt'])('fails one call for one dead socket: frozen %s', async (when) => {
    const { server, client } = await afterTimeOut();
    if (when !== 'at once') await expect.poll(() => server.reads.length).toBeGreaterThan(2);
    server.silent = false;
    freeze(300);
    expect(await Promise.all([client.purge('a'), client.purge('b')])).toEqual([true, true]);
  });

  it('fails at once again when the server is still silent', async () => {
    const { client } = await afterTimeOut();
    freeze(300);
    expect(await outcome(client.purge('k'))).toBe('ERR_UNAVAILABLE');
    expect(await Promise.race([outcome(client.purge('k')), pause(0)])).toBe('ERR_UNAVAILABLE');
  });

  it('ends a back-off whose timer has not run', async () => {
    let refusing = true;
    const { port } = await mock((bytes, socket) =>
      refusing ? socket.destroy() : socket.write(bytes[0] === HELLO ? GREETING : Buffer.of(1)),
    );
    const client = clientOf(port);
    expect(await outcome(client.purge('k'))).toBe('ERR_UNAVAILABLE');
    refusing = false;
    freeze(60);
    expect(await client.purge('k')).toBe(true);
  });
});

it('takes arrays, promises and errors of another realm', async () => {
  const { client, server } = await serve();
  const bytes = runInNewContext('Uint8Array.of(107)');
  expect(await client.set(bytes, bytes, '1m')).toBe(true);
  expect(String((await client.get('k'))?.value)).toBe('k');
  const warn = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
  onTestFinished(() => warn.mockRestore());
  await client.subscribe('c', runInNewContext('async () => { throw new Error("foreign"); }'));
  await clientOf(server.port).publish('c', 'x');
  await expect.poll(() => warn.mock.calls[0]?.[0]).toBe("A channel's listener failed: foreign");
});
