import { expect, it } from 'vitest';
import { describeRedis, type RedisProcess } from '../support/redis.js';
import { ownRedis, RULE, startNode } from './nodes.js';

/** The calls of each command so far, all counted at one moment. */
async function callsOf(redis: RedisProcess, ...commands: string[]) {
  const stats = String(await redis.call('info', 'commandstats'));
  return commands.map((command) =>
    Number(new RegExp(`cmdstat_${command}:calls=(\\d+)`).exec(stats)?.[1] ?? 0),
  );
}

const remainders = (replies: unknown[]) =>
  replies.map((reply) => reply && Number((reply as { rules: { remaining: bigint }[] }).rules[0].remaining));

describeRedis('the calls that a node makes', () => {
  it('reads and writes a hot key once in a call, and bounds a call', async () => {
    const redis = await ownRedis();
    const { client, wire } = await startNode(redis.url);
    await client.call(wire.limit(RULE));
    await redis.call('config', 'resetstat');
    const replies = await client.pipeline(Array(900).fill(wire.limit(RULE)));
    expect(remainders(replies)).toEqual(replies.map((_, i) => 998 - i));
    const [reads, writes, scripts, times] = await callsOf(redis, 'mget', 'setrange', 'evalsha', 'time');
    expect(reads).toBeGreaterThanOrEqual(3);
    expect(reads).toBeLessThan(10);
    // A probe is a call of the script too, and reads nothing but the time.
    expect([times, writes]).toEqual([scripts, reads]);
  });

  it('keeps the order on a key between lone rules and other operations', async () => {
    const { client, wire } = await startNode((await ownRedis()).url);
    const limit = wire.limit(RULE);
    const replies = await client.pipeline([limit, limit, wire.query('k'), limit, wire.purge('k'), limit]);
    expect(replies[2]).toMatchObject({ quota: 998n });
    expect(remainders([0, 1, 3, 5].map((i) => replies[i]))).toEqual([999, 998, 997, 999]);
  });

  it('fails only the operation of a bad record, and leaves that record alone', async () => {
    const redis = await ownRedis();
    const { client, wire } = await startNode(redis.url);
    // A buffer of format 1 whose unit is unknown, which makes reading its TTL throw.
    const damaged = Buffer.alloc(59);
    damaged.set([1, 2, 99]);
    damaged.writeDoubleLE(1e10, 3);
    await redis.call('set', 'throttr:damaged', damaged);
    await redis.call('rpush', 'throttr:list', 'item');
    await redis.call('set', 'throttr:text', 'x'.repeat(59));
    const limit = (key: string, cost = 1) => wire.limit({ ...RULE, key, cost });
    const bad = [wire.get('damaged'), limit('list'), limit('list', 0), limit('list', 2000), limit('text')];
    const replies = await client.pipeline([limit('k'), ...bad, limit('k')]);
    expect(remainders(replies)).toEqual([999, false, false, false, false, false, 998]);
    expect(String(await redis.call('lindex', 'throttr:list', '0'))).toBe('item');
  });

  it('fails only the keys that the ACL forbids', async () => {
    const redis = await ownRedis();
    await redis.call('acl', 'setuser', 'default', 'resetkeys', '~throttr:[^x]*');
    const { client, wire } = await startNode(redis.url);
    const replies = await client.pipeline(['k', 'x', 'k'].map((key) => wire.limit({ ...RULE, key })));
    expect(remainders(replies)).toEqual([999, false, 998]);
  });

  it('works where Redis has neither functions nor SCRIPT', async () => {
    const without = ['FUNCTION', 'FCALL', 'SCRIPT'].flatMap((name) => ['--rename-command', name, '']);
    const { client, wire } = await startNode((await ownRedis(...without)).url);
    expect(remainders([await client.call(wire.limit(RULE))])).toEqual([999]);
  });
});
