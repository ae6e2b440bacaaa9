// One round of load that keeps a server at both of its memory limits.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { connect } from 'node:net';
import { setTimeout as delay } from 'node:timers/promises';
import { churn, clientOf, granted, inTurns, resets, SUBSCRIBE_FRAME, times, WINDOW } from './round.js';

const MB = 2 ** 20;
const MAX_MEMORY = 64 * MB;
const MAX_BUFFERED = 48 * MB;
/** Each round writes the next size. Values over 32 kB are allocated in another way than the rest. */
const VALUE_SIZES = [300, 40_000, 1500, 100_000, 9000];
export const MIN_PRESSURE_ROUNDS = 2 * VALUE_SIZES.length;
const SUBSCRIBERS = 100;
const EVENT = Buffer.alloc(16_000, 'e');
const EVENTS_AT_ONCE = 128;
const HTTP_DECISIONS = 200;

/** The most that the process may have resident, by the formula under "Memory" in docs/operations.md. */
export function residentBound({ store, streams, threads }) {
  // This load needs the spare memory only with garbage or threads.
  const spare = store === 'js' || streams === 'node' || threads > 1 ? 64 * MB : 0;
  // The manual's sum leaves out Node's own files, but the kernel's figure for the peak includes them.
  const nodeFiles = 45 * MB;
  // No round has this many connections open at once. Each takes 8 kB, and has up to three subscriptions.
  const connections = 256 * (8 * 1024 + 3 * (400 + 32));
  return 40 * MB + spare + 1.25 * MAX_MEMORY + 2 * MAX_BUFFERED + connections + nodeFiles;
}

export const pressureOptions = (socket) => ({
  'value-size': 'uint32',
  'max-memory': MAX_MEMORY,
  'max-buffered': MAX_BUFFERED,
  eviction: 'lru',
  'http-port': 0,
  socket,
});

/**
 * Writes as much as the store may hold, which evicts the sizes before. The favourites, one value from each batch of
 * the round before, are read all along, so that their pages thin out instead of emptying.
 */
async function fill(scene, size) {
  const { client, ledger, favourites } = scene;
  const value = Buffer.alloc(size, ledger.rounds);
  const batchSize = Math.min(1000, Math.ceil(MB / size));
  const keyOf = (index) => `value ${ledger.rounds} ${index}`;
  const written = [];
  for (let done = 0; done * size < MAX_MEMORY; done += batchSize) {
    const stored = await Promise.all(
      times(batchSize, (index) => client.set(keyOf(done + index), value, '1h')),
    );
    assert.equal(granted(stored), batchSize, 'A value was refused, though others could be evicted.');
    if (written.length % 8 === 0) for (const key of favourites) await client.get(key);
    written.push(keyOf(done));
  }
  assert.equal(await client.get(keyOf(1)), null, 'The oldest value was not evicted.');
  assert.ok(value.equals((await client.get(written.at(-1))).value), 'The newest value changed.');
  scene.favourites = written;
}

/** The server may drop the publisher too, if its unread requests are the most that any connection holds. */
async function publishBurst(port) {
  const publisher = clientOf(port);
  const results = await Promise.allSettled(times(EVENTS_AT_ONCE, () => publisher.publish('news', EVENT)));
  await publisher.close();
  for (const { reason } of results) if (reason && reason.code !== 'ERR_OUTCOME_UNKNOWN') throw reason;
}

/** Subscribers that read a little or nothing. They use the Unix socket, where the kernel holds far less for them. */
async function fanOut({ client, port, socket }) {
  const subscribers = times(SUBSCRIBERS, () => connect(socket));
  await Promise.all(subscribers.map((subscriber) => once(subscriber, 'connect')));
  for (const subscriber of subscribers)
    subscriber
      .on('error', () => {})
      .pause()
      .write(SUBSCRIBE_FRAME);
  while ((await client.channel('news'))?.length !== SUBSCRIBERS) await delay(5);
  for (let bursts = 0; await client.channel('news'); bursts++) {
    assert.ok(bursts < 100, 'A slow subscriber was never dropped.');
    await publishBurst(port);
    for (const subscriber of subscribers.slice(SUBSCRIBERS / 2)) subscriber.read();
  }
  for (const subscriber of subscribers) subscriber.destroy();
}

/** Spends over HTTP from the window that the other clients use, and scrapes the metrics. */
async function overHttp({ httpPort, ledger }) {
  const ask = async (path, request) => {
    const reply = await fetch(`http://127.0.0.1:${httpPort}${path}`, request);
    assert.equal(reply.status, 200, `${path} answered ${reply.status}: ${await reply.text()}`);
  };
  const decision = {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify({ key: 'window', ...WINDOW }),
  };
  await inTurns(HTTP_DECISIONS, () => ask('/v1/limit', decision));
  ledger.window += HTTP_DECISIONS;
  await ask('/metrics');
}

/** Returns the size of the values that the round wrote. */
export async function runPressureRound(scene) {
  const size = VALUE_SIZES[scene.ledger.rounds % VALUE_SIZES.length];
  await Promise.all([fill, churn, resets, overHttp].map((load) => load(scene, size)));
  // The fan-out comes once the store is full. Beside it, a client with writes under way could be dropped.
  await fanOut(scene);
  scene.ledger.rounds++;
  return size;
}
