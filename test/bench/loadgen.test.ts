import { once } from 'node:events';
import { createServer, type AddressInfo } from 'node:net';
import { beforeEach, describe, expect, it, onTestFinished } from 'vitest';
import { versionOf } from '../../bench/contenders.js';
import { loadgen } from '../../bench/loadgen.js';
import { Server } from '../../bench/server.js';

beforeEach((context) => {
  const usable = process.platform === 'linux' && versionOf(process.env.CC || 'cc');
  if (!usable && process.env.CI !== 'true') context.skip('needs Linux and a C compiler');
});

/** Makes five requests, one at a time. The third is answered with `third` and the others with `usual`. */
async function loadWith(workload: string, usual: string, third: string) {
  let requests = 0;
  const server = createServer((socket) => {
    socket.on('error', () => {}).on('data', () => socket.write(++requests === 3 ? third : usual));
  }).listen(0, '127.0.0.1');
  onTestFinished(() => void server.close());
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  return loadgen('load', {
    port,
    pid: process.pid,
    workload,
    script: '0'.repeat(40),
    keys: 9,
    connections: 1,
    depth: 1,
    seconds: 60,
    limit: 4,
  });
}

/** A reply to LIMIT, in bytes that text can carry. */
const decision = (allowed: string, remaining: string, retry = '') =>
  `\x01${allowed}${[remaining, '\x7f', retry].map((field) => field.padEnd(8, '\0')).join('')}`;
const SCRIPT_ALLOWS = '*4\r\n:1\r\n:9\r\n:60\r\n:0\r\n';
const VALUE = 'thirty-two bytes of plain news..';
const FLIN_VALUES = `\x03\0\0\x01\x6a\0\x0a${`\0\0\0\x20${VALUE}`.repeat(10)}`;
const REDIS_VALUES = `*10\r\n${`$32\r\n${VALUE}\r\n`.repeat(10)}`;

async function start(name: string, options = {}) {
  const server = await Server.start(name, options);
  onTestFinished(() => server.stop());
  return server;
}

describe('the load generator', () => {
  it.each([
    ['throttr', '\x01', '\x01'],
    ['redis', ':65534\r\n', ':7\r\n'],
    ['throttr-window', decision('\x01', '9'), decision('\x01', '8')],
    ['redis-window', SCRIPT_ALLOWS, SCRIPT_ALLOWS],
    ['flin-mget', FLIN_VALUES, FLIN_VALUES],
    ['redis-mget', REDIS_VALUES, REDIS_VALUES],
    ['memcached', '65534\r\n', '7\r\n'],
  ])('counts the right replies of %s', async (workload, usual, third) => {
    expect(await loadWith(workload, usual, third)).toMatchObject({ requests: 4 });
  });

  it.each([
    ['a refusal', 'throttr', '\x01', '\x00'],
    ['a reply too many', 'throttr', '\x01', '\x01\x01'],
    ['a denial', 'throttr-window', decision('\x01', '9'), decision('\x00', '')],
    ['a retry time when allowed', 'throttr-bucket', decision('\x01', '9'), decision('\x01', '8', '1')],
    ["a script's denial", 'redis-window', SCRIPT_ALLOWS, '*4\r\n:0\r\n:0\r\n:60\r\n:60\r\n'],
    ['an error', 'redis', ':1\r\n', '-ERR no\r\n'],
    ['an overdrawn counter', 'redis', ':1\r\n', ':-1\r\n'],
    ['a number with no digits', 'redis', ':1\r\n', ':\r\n'],
    ['the start of a reply too many', 'redis', ':1\r\n', ':1\r\n:'],
    ['a wrong last byte of ten values', 'flin-mget', FLIN_VALUES, `${FLIN_VALUES.slice(0, -1)}!`],
    ['ten values too many', 'flin-mget', FLIN_VALUES, FLIN_VALUES.repeat(2)],
    ['a refused MSET', 'flin-mset', '\0\0\0\0\0', '\x01\0\0\0\x02no'],
    ['a missing value', 'redis-mget', REDIS_VALUES, REDIS_VALUES.replace(`$32\r\n${VALUE}`, '$-1')],
    ['a missing key', 'memcached', '1\r\n', 'NOT_FOUND\r\n'],
  ])('fails on %s', async (_, workload, usual, third) => {
    await expect(loadWith(workload, usual, third)).rejects.toThrow('wrong reply');
  });

  it('gets one reply for each request from the ceiling', async () => {
    const server = await start('ceiling');
    expect(
      await server.run('load', { keys: 9, connections: 1, depth: 1000, seconds: 60, limit: 5000 }),
    ).toMatchObject({ requests: 5000 });
  });

  it('takes more than a whole quota from a counter without exhausting it', async () => {
    const server = await start('fallback');
    await server.fill(1);
    let taken = 0;
    for (let i = 0; i < 3; i++)
      taken += (await server.load({ connections: 2, depth: 256, seconds: 60 })).requests;
    expect(taken).toBeGreaterThan(65_535);
  });

  it('releases every hold that it takes', async () => {
    const server = await start('fallback', { workload: 'throttr-holds' });
    await server.fill(1);
    // The key allows 1,000 holds, and a denial or a release of nothing is a wrong reply.
    expect(await server.run('load', { connections: 1, depth: 32, seconds: 60, limit: 6400 })).toMatchObject({
      requests: 6400,
    });
  });

  it('charges a sliding window', async () => {
    const server = await start('fallback', { workload: 'throttr-sliding' });
    await server.fill(9);
    expect(await server.run('load', { connections: 1, depth: 32, seconds: 60, limit: 64 })).toMatchObject({
      requests: 64,
    });
  });

  it('reads and writes batches on the Flin port, and fails on keys that are not there', async () => {
    const server = await start('fallback', { portFlag: '--flin-port', workload: 'flin-mset' });
    const round = { connections: 1, depth: 32, seconds: 60, limit: 64 };
    await server.fill(100);
    for (const workload of ['flin-mset', 'flin-mget'])
      expect(await server.run('load', { ...round, workload })).toMatchObject({ requests: 64 });
    await expect(server.run('load', { ...round, workload: 'flin-mget', keys: 200 })).rejects.toThrow(
      'wrong reply',
    );
  });

  it('fails on a listing with a row missing', async () => {
    const server = await start('fallback', { args: ['--value-size', 'uint32'], workload: 'throttr-uint32' });
    await server.fill(5000);
    await server.run('watch-list');
    await expect(server.run('watch-stats', { keys: 5001 })).rejects.toThrow('5000 rows for 5001 keys');
  });
});
