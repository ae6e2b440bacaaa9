// A user's program, written against release 0.1.0. If it stops compiling or running, mend the package instead.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import type { AddressInfo } from 'node:net';
import fastifyRateLimit from '@fastify/rate-limit';
import express from 'express';
import { rateLimit } from 'express-rate-limit';
import Fastify from 'fastify';
import { createServer, type Logger, type Server, type ServerOptions, ThrottrError } from 'throttr-native';
import { createClient } from 'throttr-native/client';
import type * as Api from 'throttr-native/client';
import { createStore as expressStore, type StoreOptions as ExpressOptions } from 'throttr-native/express';
import { createStore as fastifyStore, type StoreOptions as FastifyOptions } from 'throttr-native/fastify';

const logged: string[] = [];
const note = (_fields: object, message: string): void => void logged.push(message);
const logger: Logger = { debug: note, info: note, warn: note, error: note };
const valueSize: Api.ValueSize = 'uint32';
const options: ServerOptions = { port: 0, valueSize, maxMemory: '64mb', requestTimeout: 30_000, logger };
const server: Server = await createServer(options);
assert.notEqual(logged.length, 0);

const url = `throttr://${server.host}:${server.port}`;
const clientOptions: Api.ClientOptions = { url, valueSize, timeout: '20s', maxPending: 100 };
const client: Api.Client = createClient(clientOptions);

const hourly: Api.LimitOptions = { limit: 2, window: '1h' };
const first: Api.LimitResult = await client.limit('login', hourly);
assert.deepEqual([first.allowed, first.remaining, first.retryMs] satisfies [boolean, number, number], [
  true,
  1,
  0,
]);
const rules: Api.Rule[] = [
  { key: 'login', ...hourly, algorithm: 'fixed-window' },
  { key: Buffer.from('team'), limit: 1, window: 3_600_000, algorithm: 'token-bucket', burst: 5, cost: 2 },
];
const joint: Api.LimitAllResult = await client.limitAll(rules);
assert.deepEqual(
  joint.rules.map((rule: Api.RuleResult): number => rule.remaining),
  [0, 3],
);
assert.equal((await client.limit('login', hourly)).allowed, false);

const ttl: Api.Ttl = { amount: 2n, unit: 'h' };
const spend: Api.Update = { quota: 3, change: 'decrease' };
assert.equal(await client.insert('credits', 10n, ttl), true);
assert.equal(await client.update('credits', spend), true);
const counter: Api.QueryResult | null = await client.query('credits');
assert.equal(counter?.quota satisfies bigint | undefined, 7n);
assert.equal(await client.purge('credits'), true);
assert.equal(await client.query('credits'), null);

assert.equal(await client.set('greeting', 'hello', '1h'), true);
const stored: Api.GetResult | null = await client.get('greeting');
assert.equal(stored?.value.toString('utf8'), 'hello');
const entries: Api.ListEntry[] = await client.list();
assert.equal(entries.find(({ key }) => key.equals(Buffer.from('greeting')))?.kind, 'buffer');
const sets: Api.Tally = (await client.info()).commands.set;
assert.equal(sets.total satisfies bigint, 1n);

let listener: Api.Listener = () => {};
const heard = new Promise<Buffer>((resolve) => (listener = resolve));
const publisher = createClient(url);
assert.equal(await client.subscribe('news', listener), true);
assert.equal(await publisher.publish('news', 'extra'), true);
assert.equal((await heard).toString(), 'extra');
assert.equal(await client.unsubscribe('news', listener), true);
await publisher.close();
await assert.rejects(
  publisher.whoami(),
  (error) => error instanceof ThrottrError && error.code === 'ERR_CLOSED',
);

// A program may make the error itself, as a test double of the client would.
const made = new ThrottrError('ERR_UNAVAILABLE', 'The double is down.', { cause: 'a test' });
assert.deepEqual([made.name, made.code, made.cause], ['ThrottrError', 'ERR_UNAVAILABLE', 'a test']);

async function twoStatuses(address: string): Promise<number[]> {
  return [(await fetch(address)).status, (await fetch(address)).status];
}

const forExpress: ExpressOptions = {
  client,
  prefix: 'web',
  whenUnavailable: 'throw',
  onError: console.error,
};
const web = express()
  .use(rateLimit({ windowMs: 3_600_000, limit: 1, store: expressStore(forExpress) }))
  .get('/', (_request, response) => void response.end())
  .listen(0, '127.0.0.1');
await once(web, 'listening');
assert.deepEqual(await twoStatuses(`http://127.0.0.1:${(web.address() as AddressInfo).port}`), [200, 429]);
web.close().closeAllConnections();

const forFastify: FastifyOptions = { client, prefix: 'api', whenUnavailable: 'deny', onError: console.error };
const api = Fastify({ forceCloseConnections: true });
await api.register(fastifyRateLimit, { timeWindow: '1 hour', max: 1, store: fastifyStore(forFastify) });
api.get('/', () => 'ok');
assert.deepEqual(await twoStatuses(await api.listen({ port: 0, host: '127.0.0.1' })), [200, 429]);
await api.close();

await client.close();
await server.close();
console.log('finished');
