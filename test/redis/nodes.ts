import { onTestFinished } from 'vitest';
import { systemTime } from '../../src/base/clock.js';
import { createLogger } from '../../src/base/log.js';
import { parseRedisUrl } from '../../src/config/redis-url.js';
import { RedisStore } from '../../src/store/redis/redis-store.js';
import { Driver } from '../store/driver.js';
import { RedisProcess } from '../support/redis.js';
import { type ServerOptions, startTestServer } from '../support/test-server.js';

export const RULE = { key: 'k', limit: 1000, windowMs: 3_600_000 };

/** A node on Redis's own clock. Its time-out is long, unless a test is about that. */
export async function startNode(store: string, options: ServerOptions = {}) {
  const settings = { store, storeTimeout: '20s', httpPort: 0, valueSize: 'uint64', ...options } as const;
  const node = await startTestServer(settings, systemTime);
  const http = (path: string, init?: RequestInit) =>
    fetch(`http://127.0.0.1:${node.server.httpPort}${path}`, init);
  const post = (body: object) =>
    http('/v1/limit', {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body: JSON.stringify(body),
    });
  return { ...node, http, post, health: async () => (await http('/healthz')).status };
}

export type Node = Awaited<ReturnType<typeof startNode>>;

/** A node's store alone, on Redis's own clock. */
export async function openStore(url: string) {
  const options = {
    keyPrefix: 'throttr:',
    timeoutMs: 30_000,
    valueSize: 8,
    log: createLogger('silent'),
  } as const;
  const store = await RedisStore.open({ url: parseRedisUrl(url)!, ...options });
  onTestFinished(() => store.close());
  return new Driver(store);
}

/** A server that goes with the test. */
export async function ownRedis(...flags: string[]) {
  const redis = await RedisProcess.start(() => flags);
  onTestFinished(() => redis.stop());
  return redis;
}

/** Has clients on every node ask until they are denied, and gives how many were allowed. */
export async function drain(nodes: Node[], rule: Parameters<Node['wire']['limit']>[0]) {
  let granted = 0;
  const clients = await Promise.all([...nodes, ...nodes, ...nodes].map((node) => node.open()));
  await Promise.all(
    clients.map(async (client) => {
      for (let allowed = 1; allowed > 0; granted += allowed) {
        const replies = await client.pipeline(Array(16).fill(nodes[0].wire.limit(rule)));
        allowed = replies.filter((reply) => (reply as { allowed: number }).allowed === 1).length;
      }
    }),
  );
  return granted;
}
