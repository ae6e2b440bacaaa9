import { afterAll, beforeAll, expect, it } from 'vitest';
import { slotOf } from '../../src/store/redis/slots.js';
import { clientOf } from '../client/rig.js';
import { keysFrom } from '../store/driver.js';
import { flin as f, startCaches } from '../support/cache-wire.js';
import { describeRedis, type RedisProcess, startCluster } from '../support/redis.js';
import { RULE, startNode } from './nodes.js';
import { describeSharing } from './sharing.js';

const slotIn = (name: string) => slotOf(Buffer.from(name));
const shardOf = (name: string) => Math.floor(slotIn(name) / 5462);
const idOf = async (node: RedisProcess) => String(await node.call('cluster', 'myid'));

describeRedis('nodes on a Redis cluster', () => {
  let cluster: Awaited<ReturnType<typeof startCluster>>;
  beforeAll(async () => void (cluster = await startCluster()));
  afterAll(() => cluster.stop());
  describeSharing(() => cluster.url);

  it('refuses rules across slots whole, with the cause, and takes those with one tag', async () => {
    const { client, wire, complaints, post } = await startNode(cluster.url, { keyPrefix: 'rules:' });
    const both = (...keys: string[]) => wire.limit(...keys.map((key) => ({ ...RULE, key })));
    expect(
      await client.pipeline([both('a', 'b'), wire.query('a'), wire.query('b'), both('{u}a', 'b{u}')]),
    ).toMatchObject([false, false, false, { allowed: 1 }]);
    expect(complaints('hash slots')).toHaveLength(1);
    const refused = await post({ rules: ['a', 'b'].map((key) => ({ key, limit: 1, window: '1m' })) });
    expect([refused.status, await refused.text()]).toEqual([400, expect.stringContaining('{tag}')]);
  });

  it("keeps a policy's records in one slot, by caller or else by policy", async () => {
    const rule = { limit: 5, window: '1m' };
    const policies = {
      policies: {
        own: { rules: { a: rule, b: rule } },
        all: { rules: { a: rule, b: { ...rule, shared: true } } },
      },
    };
    const { post, server } = await startNode(cluster.url, { keyPrefix: 'policies:', policies });
    for (const policy of ['own', 'all'])
      for (const key of ['', '}', '{x}y', 'k'.repeat(500)])
        expect((await post({ policy, key })).status).toBe(200);
    const keys = (await clientOf(server.port).list()).map(({ key }) => key.toString());
    const slots = (policy) => new Set(keys.filter((key) => key.includes(policy)).map(slotIn)).size;
    // A tag ends at its first brace, so the first two callers have the same one.
    expect([keys.length, slots('own'), slots('all')]).toEqual([13, 3, 1]);
  });

  it('refuses MSET and MDEL across slots whole, and answers MGET', async () => {
    const start = (options) => startNode(cluster.url, { keyPrefix: 'cache:', ...options });
    const cache = await (await startCaches(start)).openFlin();
    const large = 'v'.repeat(100_000);
    await cache.play(
      [f.set('a', large), f.ok],
      [f.mset(['a', 'b'], () => 'new'), f.error(/hash slots/)],
      [f.mdel(['a', 'b']), f.error(/hash slots/)],
      [f.mset(['{t}a', '{t}b'], (key) => key), f.ok],
      [f.mget(['{t}b', 'a', 'b', '{t}a']), f.values(['{t}b', large, '', '{t}a'])],
      [f.set('a', 'later'), f.ok],
    );
  });

  it('follows a slot that moves, with its keys and channels', async () => {
    const [a, b] = [await startNode(cluster.url), await startNode(cluster.url)];
    const { client, wire } = a;
    const [slot, shard] = [slotIn('{m}'), shardOf('{m}')];
    const [from, to] = [cluster.masters[shard], cluster.masters[(shard + 1) % 3]];
    const keys = keysFrom('{m}', 4);
    let left = 1000n;
    const chargeAll = async () => {
      const replies = await client.pipeline([...keys, ...keys].map((key) => wire.limit({ ...RULE, key })));
      const wanted = [left - 1n, (left -= 2n)].flatMap((remaining) =>
        keys.map(() => ({ rules: [{ remaining }] })),
      );
      expect(replies).toMatchObject(wanted);
    };
    await b.client.must(wire.subscribe('{m}'));
    await chargeAll();
    await to.call('cluster', 'setslot', slot, 'importing', await idOf(from));
    await from.call('cluster', 'setslot', slot, 'migrating', await idOf(to));
    for (const key of keys) {
      await from.call('migrate', '127.0.0.1', to.port, `throttr:${key}`, 0, 5000);
      await chargeAll();
    }
    for (const node of [to, from]) await node.call('cluster', 'setslot', slot, 'node', await idOf(to));
    await chargeAll();
    await client.until(wire.publish('{m}', 'x'), (heard) => heard);
    expect(await b.client.event()).toEqual({ channel: '{m}', payload: 'x' });
  });

  it('serves the other shards of a batch while one master hangs', async () => {
    const { client, wire } = await startNode(cluster.url, { keyPrefix: 'hang:', storeTimeout: '750ms' });
    const [hung, fine] = [0, 1].map((shard) =>
      keysFrom('k', 50)
        .map((key) => `{${key}}`)
        .find((key) => shardOf(key) === shard)!,
    );
    const value = 'v'.repeat(20_000);
    await client.until(wire.set(fine, value), (done) => done);
    cluster.masters[0].signal('SIGSTOP');
    const replies = await client
      .pipeline([wire.query(hung), wire.get(fine)])
      .finally(() => cluster.masters[0].signal('SIGCONT'));
    expect(replies).toMatchObject([false, { value }]);
  });

  // Last, since it leaves the cluster without that master.
  it('resumes after a master is killed under load, and keeps what was replicated', async ({ annotate }) => {
    const nodes = await Promise.all([0, 1].map(() => startNode(cluster.url, { storeTimeout: '750ms' })));
    const [a, b] = nodes;
    const { wire } = a;
    const [master, replica] = [cluster.masters[shardOf('{f}')], cluster.replicas[shardOf('{f}')]];
    const rule = { ...RULE, key: '{f}', limit: 20_000 };
    await b.client.until(wire.subscribe('{f}'), (done) => done);
    await a.client.until(wire.limit({ ...rule, cost: 0 }), (reply) => reply !== false);
    await a.client.must(wire.limit({ ...rule, cost: 5000 }));
    const offset = async (node: RedisProcess) =>
      Number(/master_repl_offset:(\d+)/.exec(String(await node.call('info')))?.[1]);
    const written = await offset(master);
    await expect.poll(() => offset(replica)).toBeGreaterThanOrEqual(written);

    const counts = { granted: 0, failed: 0, afterwards: 0 };
    let lastFailureAt = 0;
    const load = nodes.map(async (node) => {
      const client = await node.open();
      for (let denied = false; !denied;) {
        const replies = (await client.pipeline(Array(8).fill(wire.limit(rule)))) as (
          false | { allowed: number }
        )[];
        for (const reply of replies)
          counts[reply ? (counts.failed > 0 ? 'afterwards' : 'granted') : 'failed'] += reply
            ? reply.allowed
            : 1;
        denied = replies.some((reply) => reply && reply.allowed === 0);
        if (!replies.includes(false)) continue;
        lastFailureAt = performance.now();
        await node.health();
      }
    });
    await expect.poll(() => counts.granted, { interval: 1 }).toBeGreaterThan(500);
    const killedAt = performance.now();
    await master.kill();
    await expect.poll(a.health).toBe(503);
    await Promise.all(load);
    const over = counts.granted + counts.afterwards - 15_000;
    await annotate(
      `Recovered in ${Math.round(lastFailureAt - killedAt)} ms, and granted ${over} past the quota.`,
    );

    expect(counts.failed).toBeGreaterThan(0);
    // What had not reached the replica may be granted again, and nothing else. 16 requests were in flight.
    expect(counts.afterwards).toBeLessThanOrEqual(15_000 + 16);
    expect(counts.granted + counts.afterwards).toBeGreaterThanOrEqual(15_000 - 16);
    for (const node of nodes) await expect.poll(node.health).toBe(200);
    await a.client.until(wire.publish('{f}', 'x'), (heard) => heard);
    expect(await b.client.event()).toEqual({ channel: '{f}', payload: 'x' });
  });
});
