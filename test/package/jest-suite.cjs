// This is a user's test file, which commonjs.test.ts runs under Jest with no configuration.
/* global test, expect */
const { createServer, ThrottrError } = require('throttr-native');
const { createClient } = require('throttr-native/client');

async function withServer(options, use) {
  const server = await createServer({ port: 0, ...options });
  const client = createClient(`throttr://127.0.0.1:${server.port}`);
  try {
    await use(server, client);
  } finally {
    await client.close();
    await server.close();
  }
}

const spend = async (client) =>
  (await client.limit(Buffer.from('key'), { limit: 5, window: '1m' })).remaining;

test.each([
  ['native', 'native'],
  ['js', 'node'],
])('serves limits and HTTP with the %s store and %s streams', (store, streams) =>
  withServer({ store, streams, httpPort: 0 }, async (server, client) => {
    expect(await spend(client)).toBe(4);
    for (const path of ['/', '/metrics']) {
      const reply = await fetch(`http://127.0.0.1:${server.httpPort}${path}`);
      expect([reply.status, (await reply.text()).length > 0]).toEqual([200, true]);
    }
  }),
);

test('shares records through Redis', async () => {
  for (const left of [4, 3]) {
    await withServer({ store: process.env.REDIS_URL }, async (_, client) =>
      expect(await spend(client)).toBe(left),
    );
  }
});

test('starts without a snapshot, and then from one', async () => {
  for (const left of [4, 3]) {
    await withServer({ snapshot: 'records' }, async (_, client) => expect(await spend(client)).toBe(left));
  }
});

test.each(['native', 'node'])('explains a taken port on %s streams', (streams) =>
  withServer({}, async ({ port }) => {
    const error = await createServer({ port, streams }).catch((error) => error);
    expect(error).toBeInstanceOf(ThrottrError);
    expect(error.message).toContain('in use');
  }),
);

test("counts in both frameworks' stores", () =>
  withServer({}, async (_, client) => {
    const options = { client, prefix: 'api', whenUnavailable: 'throw' };
    const express = require('throttr-native/express').createStore(options);
    express.init({ windowMs: 60_000 });
    expect(await express.increment('key')).toMatchObject({ totalHits: 1 });
    const Store = require('throttr-native/fastify').createStore(options);
    const hits = await new Promise((resolve) =>
      new Store({}).incr('key', (error, hits) => resolve(error ?? hits), 60_000, 5),
    );
    expect(hits).toMatchObject({ current: 1 });
  }));
