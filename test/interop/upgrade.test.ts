import { copyFileSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { createClient } from '../../src/client/index.js';
import { launch, serving } from '../cli/bin.js';
import { AlgorithmId } from '../../src/rules/algorithms.js';
import { Status } from '../../src/store/batch.js';
import { openStore } from '../redis/nodes.js';
import { snapshotPath } from '../snapshot/rig.js';
import { describeRedis, useRedis } from '../support/redis.js';
import { describeReleased, RELEASED, startReleased } from './released.js';

const ALGORITHMS = ['fixed-window', 'token-bucket'] as const;
/** With this window, no bucket here gains a token while a test runs. */
const WINDOW_MS = 1e12;

function connect({ port }: { port: number }) {
  const client = createClient({ url: `127.0.0.1:${port}`, timeout: '30s' });
  onTestFinished(() => client.close());
  return client;
}

describeReleased('an upgrade from the released version', () => {
  it('cannot be undone with a snapshot of format 2, which the old server refuses and leaves alone', async () => {
    const [fixture, path] = [new URL('../fixtures/format-2.snapshot', import.meta.url), snapshotPath()];
    copyFileSync(fixture, path);
    const args = [
      join(RELEASED, 'dist/cli/main.js'),
      '--host',
      '127.0.0.1',
      '--port',
      '0',
      '--snapshot',
      path,
    ];
    expect(await launch(process.execPath, args).exited).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('has format 2 and this release reads up to 1'),
    });
    expect(readFileSync(path)).toEqual(readFileSync(fixture));
  });

  describeRedis('with an old and a new node on one Redis', () => {
    const redis = useRedis();

    async function startNodes() {
      const args = ['--store', redis.server.url, '--store-timeout', '20s', '--value-size', 'uint64'];
      const nodes = await Promise.all([startReleased(args), serving(['--port', '0', ...args])]);
      return nodes.map(connect);
    }

    it.each(ALGORITHMS)('takes turns on one %s, whichever node opened it', async (algorithm) => {
      const nodes = await startNodes();
      // The second limit is too large for a bucket's arithmetic to fit in a double.
      for (const cost of [1, 1e7 + 1]) {
        for (const first of [0, 1]) {
          const rule = { algorithm, limit: 9 * cost, cost, window: WINDOW_MS };
          const results = [];
          for (let turn = 0; turn < 11; turn++)
            results.push(await nodes[(first + turn) % 2].limit(`${cost}:${first}`, rule));
          expect(results.map(({ allowed }) => allowed)).toEqual([...Array(9).fill(true), false, false]);
          expect(results.map(({ remaining }) => Math.floor(remaining / cost))).toEqual([
            8, 7, 6, 5, 4, 3, 2, 1, 0, 0, 0,
          ]);
          for (const { resetMs } of results.slice(8)) {
            expect(resetMs).toBeLessThanOrEqual(WINDOW_MS);
            expect(resetMs).toBeGreaterThan(WINDOW_MS - 60_000);
          }
        }
      }
    });

    it.each(ALGORITHMS)('grants exactly the limit of a %s that both drain at once', async (algorithm) => {
      const nodes = await startNodes();
      const rule = { algorithm, limit: 1000, window: WINDOW_MS };
      const granted = [0, 0];
      for (let round = 0; round < 20; round++) {
        const calls = Array.from({ length: 64 }, async (_, call) => {
          if ((await nodes[call % 2].limit('k', rule)).allowed) granted[call % 2]++;
        });
        await Promise.all(calls);
      }
      expect(granted[0] + granted[1]).toBe(1000);
    });

    it.each(ALGORITHMS)('keeps the rule of a %s through the charges of the old node', async (algorithm) => {
      const [old, current] = await startNodes();
      const rule = { algorithm, limit: 3, window: WINDOW_MS };
      for (const node of [current, old, old]) expect((await node.limit('k', rule)).allowed).toBe(true);
      expect(await current.limit('k', { ...rule, limit: 1000 })).toMatchObject({
        allowed: true,
        remaining: 996,
      });
    });

    it('has the old node list the new kinds of record, and refuse to decide on them', async () => {
      const [[old], store] = [await startNodes(), await openStore(redis.server.url)];
      for (const algorithm of [AlgorithmId.SlidingWindow, AlgorithmId.Concurrency]) {
        const rule = { key: `${algorithm}`, algorithm, limit: 2n, windowMs: 3_600_000n, lease: 1n };
        await store.ask(rule);
        await expect(old.limit(rule.key, { limit: 2, window: '1h' })).rejects.toMatchObject({
          code: 'ERR_NOT_DECIDED',
        });
        expect(await store.ask(rule)).toMatchObject({ status: Status.Ok, remaining: 0n });
      }
      expect(await old.list()).toHaveLength(2);
    });

    it("reads, changes and removes the other node's buffers and counters", async () => {
      const nodes = await startNodes();
      const value = Buffer.from(Array.from({ length: 256 }, (_, byte) => byte));
      const quota = 2n ** 64n - 1n;
      for (const [writer, reader] of [nodes, nodes.toReversed()]) {
        expect(await writer.set('buffer', value, '1h')).toBe(true);
        expect(await writer.insert('counter', quota, '1h')).toBe(true);
        const buffer = await reader.get('buffer');
        expect(buffer?.value).toEqual(value);
        expect(3_600_000 - buffer!.ttlMs).toSatisfy((age: number) => age >= 0 && age < 60_000);
        expect(await reader.update('counter', { quota: 2, change: 'decrease' })).toBe(true);
        expect((await writer.query('counter'))?.quota).toBe(quota - 2n);
        expect((await reader.list()).map(({ key }) => `${key}`).sort()).toEqual(['buffer', 'counter']);
        expect([await reader.purge('buffer'), await reader.purge('counter')]).toEqual([true, true]);
        expect([await writer.get('buffer'), await writer.query('counter')]).toEqual([null, null]);
      }
    });

    it("delivers each node's events to the subscribers of both, once and in order", async () => {
      const nodes = await startNodes();
      const heard: string[][] = [[], []];
      for (const [i, node] of nodes.entries())
        expect(await node.subscribe('room', (payload) => void heard[i].push(`${payload}`))).toBe(true);
      const sent: string[] = [];
      for (let turn = 0; turn < 6; turn++) {
        sent.push(`event ${turn}`);
        expect(await nodes[turn % 2].publish('room', sent[turn])).toBe(true);
        await expect.poll(() => heard).toEqual([sent, sent]);
      }
    });
  });
});
