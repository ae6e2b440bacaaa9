import { readFileSync } from 'node:fs';
import { setTimeout as delay } from 'node:timers/promises';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { AlgorithmId } from '../../src/rules/algorithms.js';
import { calendarOf } from '../../src/rules/calendar.js';
import { Status } from '../../src/store/batch.js';
import { force, keysFrom, limit, release, renew } from '../store/driver.js';
import { describeRedis, type RedisProcess, startCluster } from '../support/redis.js';
import { Unit } from '../support/wire.js';
import { type Node, openStore, ownRedis, RULE, startNode } from './nodes.js';

const manual = readFileSync(new URL('../../docs/scaling.md', import.meta.url), 'utf8');
const LEAST_ACL = /^ACL SETUSER .*$/m.exec(manual)![0].split(' ');
const SOON = { timeout: 15_000 };

/** Runs the manual's line, with any further rules at its end. */
const grant = (redis: RedisProcess, ...rules: string[]) =>
  redis.call(LEAST_ACL[0], ...LEAST_ACL.slice(1), ...rules);
const asUser = (url: string) => url.replace('://', '://throttr:password@');

async function restricted(...rules: string[]) {
  const redis = await ownRedis();
  await grant(redis, ...rules);
  return { redis, url: asUser(redis.url) };
}

async function metric(node: Node, name: string) {
  const text = await (await node.http('/metrics')).text();
  const value = new RegExp(`^throttr_${name} (.*)$`, 'm').exec(text)?.[1];
  return value === undefined ? undefined : Number(value);
}

async function stat(redis: RedisProcess, pattern: RegExp) {
  return Number(pattern.exec(String(await redis.call('info', 'stats', 'errorstats')))?.[1] ?? 0);
}

const decides = async ({ client, wire }: Node) =>
  expect(await client.call(wire.limit(RULE))).toMatchObject({ allowed: 1 });

async function expire(redis: RedisProcess, count: number, tag = '') {
  const before = await stat(redis, /expired_keys:(\d+)/);
  for (const key of keysFrom(`${tag}brief`, count)) await redis.call('set', key, '', 'px', 1);
  await expect.poll(() => stat(redis, /expired_keys:(\d+)/), SOON).toBe(before + count);
}

async function doEverything(url: string, servers: RedisProcess[]) {
  const [a, b] = [await startNode(url), await startNode(url)];
  const { client, wire } = a;
  const keys = keysFrom('key', 20);
  const value = 'v'.repeat(100_000);
  for (const algorithm of [0, 1]) {
    const limit = wire.limit({ ...RULE, key: `limit${algorithm}`, limit: 1, algorithm });
    expect(await client.call(limit)).toMatchObject({ allowed: 1 });
    expect(await b.client.call(limit)).toMatchObject({ allowed: 0 });
  }
  await client.mustAll(keys.map((key) => wire.insert(key, 5, 1, Unit.h)));
  await client.mustAll([wire.quota(keys[0], 'decrease', 2), wire.ttl(keys[0], 'increase', 1)]);
  await client.mustAll([wire.set('large', value), wire.ttl('large', 'increase', 60)]);
  await client.mustAll([wire.set('gone', 'v'), wire.purge('gone')]);
  expect(await b.client.pipeline([wire.query(keys[0]), wire.get('large'), wire.get('gone')])).toMatchObject([
    { quota: 3n },
    { value },
    false,
  ]);
  expect(await client.call(wire.list())).toHaveLength(23);
  expect(await client.call(wire.stats())).toHaveLength(23);
  expect(await client.call(wire.info())).toMatchObject({ keys: 23 });
  for (const channel of keys) {
    await b.client.must(wire.subscribe(channel));
    await client.must(wire.publish(channel, 'x'));
    expect(await b.client.event()).toEqual({ channel, payload: 'x' });
    await b.client.must(wire.unsubscribe(channel));
    expect(await client.call(wire.publish(channel, 'x'))).toBe(false);
  }
  expect([await a.health(), await metric(a, 'store_up')]).toEqual([200, 1]);
  expect(await metric(a, 'memory_bytes')).toBeGreaterThan(value.length);
  for (const server of servers) expect(await server.call('acl', 'log')).toEqual([]);
  return a;
}

describeRedis('an ACL on one Redis server', () => {
  it("allows everything with the manual's line", async () => {
    const { redis, url } = await restricted();
    await doEverything(`${url}/1`, [redis]);
  });

  it("allows every kind of limit with the manual's line", async () => {
    const { redis, url } = await restricted();
    const store = await openStore(url);
    const rule = (key: string, more = {}) => ({ key, limit: 1n, windowMs: 3_600_000n, ...more });
    const blocking = rule('sliding', { algorithm: AlgorithmId.SlidingWindow, blockMs: 1000n });
    const allowed = [
      ...limit(rule('holds', { algorithm: AlgorithmId.Concurrency, lease: 1n }), blocking),
      ...limit(rule('calendar', { calendar: calendarOf('year')!.id })),
      ...limit(rule('paced', { algorithm: AlgorithmId.TokenBucket, maxDelayMs: 1n })),
      ...renew(1n, 'holds'),
      ...release(1n, 'holds'),
    ];
    expect(await store.statuses(...allowed)).toEqual(allowed.map(() => Status.Ok));
    expect(await store.statuses(...force(blocking))).toEqual([Status.Denied]);
    expect(await redis.call('acl', 'log')).toEqual([]);
  });

  it.each(['evalsha', 'eval', 'time', 'mget', 'getrange', 'set', 'setrange', 'pexpireat', 'del'])(
    'stops the start without %s, and names it',
    async (command) => {
      const { url } = await restricted(`-${command}`);
      await expect(startNode(url)).rejects.toThrow(new RegExp(`NOPERM.*\\b${command}\\b.*ACL`, 'i'));
    },
  );

  it.each(['~other:*', '%R~throttr:*'])('stops the start with only the keys %s', async (keys) => {
    const { url } = await restricted('resetkeys', keys);
    await expect(startNode(url)).rejects.toThrow(/NOPERM.*throttr:.*ACL/);
  });

  it('is unhealthy for as long as no decision can be made', async () => {
    const { redis, url } = await restricted();
    const node = await startNode(url);
    const state = async () => [await node.health(), await metric(node, 'store_up')];
    await grant(redis, '-setrange');
    await expect.poll(state, SOON).toEqual([503, 0]);
    await grant(redis);
    await expect.poll(state, SOON).toEqual([200, 1]);
    await decides(node);
  });

  it('leaves out only the figures of INFO under -@dangerous', async () => {
    const node = await startNode((await restricted('+@all', '-@dangerous')).url);
    await decides(node);
    expect(await node.client.call(node.wire.info())).toMatchObject({ keys: 1 });
    const names = [
      'store_up',
      'keys{kind="counter"}',
      'memory_bytes',
      'expirations_total',
      'evictions_total',
    ];
    expect(await Promise.all(names.map((name) => metric(node, name)))).toEqual([1, 1, ...Array(3)]);
    const summary = await (await node.http('/dashboard/summary')).json();
    expect(summary).toMatchObject({ counters: 1, memoryBytes: null, expired: null, evicted: null });
  });

  it.each(['-scan', '-dbsize'])('is up, and warns that it cannot list, with %s', async (rule) => {
    const node = await startNode((await restricted(rule)).url);
    await decides(node);
    expect(await node.client.call(node.wire.info())).toBe(false);
    expect([await metric(node, 'store_up'), node.complaints('denies listing').length]).toEqual([1, 1]);
    expect(await (await node.http('/dashboard/summary')).json()).toMatchObject({
      allowed: 1,
      counters: null,
    });
  });

  it.each(['resetchannels', '-@pubsub'])('backs off under %s, and resumes once it may', async (rule) => {
    const { redis, url } = await restricted(rule);
    const node = await startNode(url);
    const { client, wire } = node;
    const idle = await Promise.all(Array.from({ length: 100 }, () => node.identified()));
    await decides(node);
    const calls = [wire.subscribe('room'), wire.subscribe('*'), wire.channel('room'), wire.publish('*', '')];
    expect(await client.pipeline(calls)).toEqual([false, false, false, false]);
    const before = await stat(redis, /NOPERM:count=(\d+)/);
    // The first check goes through all channels once. Each of the later ones must not.
    await delay(1100);
    expect((await stat(redis, /NOPERM:count=(\d+)/)) - before).toBeLessThan(1.5 * idle.length);
    expect([await node.health(), node.complaints('denies pub/sub').length]).toEqual([200, 1]);

    await grant(redis);
    await expect.poll(() => redis.call('pubsub', 'shardchannels'), SOON).toHaveLength(idle.length + 2);
    await client.mustAll([wire.subscribe('room'), wire.publish(idle[0].id, 'x')]);
  });

  it('serves the channels that it may, and notices when they are taken away', async () => {
    const { redis, url } = await restricted('resetchannels', '&throttr:0:open');
    const { client, wire } = await startNode(url);
    expect(await client.pipeline([wire.subscribe('shut'), wire.subscribe('open')])).toEqual([false, true]);
    await grant(redis, 'resetchannels');
    await expect.poll(() => client.call(wire.subscribe('open')), SOON).toBe(false);
  });

  it('counts expirations on through a reset and a restart', async () => {
    const redis = await ownRedis();
    const node = await startNode(redis.url);
    await expire(redis, 3);
    expect(await metric(node, 'expirations_total')).toBe(3);
    await redis.call('config', 'resetstat');
    await expire(redis, 1);
    expect(await metric(node, 'expirations_total')).toBe(4);
    await redis.kill();
    await redis.restart();
    await expire(redis, 2);
    await expect.poll(() => metric(node, 'expirations_total'), SOON).toBe(6);
  });
});

describeRedis('an ACL on a cluster', () => {
  let cluster: Awaited<ReturnType<typeof startCluster>>;
  const servers = () => [...cluster.masters, ...cluster.replicas];
  beforeAll(async () => {
    cluster = await startCluster();
    await Promise.all(servers().map((server) => grant(server)));
  }, 60_000);
  afterAll(() => cluster.stop());

  it("allows everything with the manual's line, and no count falls in a failover", async () => {
    const node = await doEverything(asUser(cluster.url), servers());
    const [[master], [replica]] = [cluster.masters, cluster.replicas];
    // The slot of the tag {b} is on the first master.
    await expire(master, 5, '{b}');
    expect(await metric(node, 'expirations_total')).toBe(5);
    await replica.call('cluster', 'failover');
    await node.client.must(node.wire.subscribe('{b}'));
    await expect.poll(() => replica.call('pubsub', 'shardchannels', '*{b}'), SOON).toHaveLength(1);
    await expect
      .poll(async () => String(await master.call('client', 'list')), SOON)
      .not.toContain('user=throttr');
    expect(await metric(node, 'expirations_total')).toBe(5);
    await expire(replica, 2, '{b}');
    expect(await metric(node, 'expirations_total')).toBe(7);
    for (const server of servers()) expect(await server.call('acl', 'log')).toEqual([]);
  });

  it('stops the start if one master lacks a right', async () => {
    const master = cluster.masters[2];
    await grant(master, '-time');
    await expect(startNode(asUser(cluster.url))).rejects.toThrow(new RegExp(`${master.port}.*NOPERM`));
    await grant(master);
  });

  it('knows a node of a cluster without INFO', async () => {
    for (const master of cluster.masters.slice(1)) {
      await grant(master, '-info');
      await expect(startNode(asUser(master.url))).rejects.toThrow('redis+cluster://');
    }
  });
});
