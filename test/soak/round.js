// One round of load. Every round does the same work, so a slow machine runs fewer but measures the same.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { connect } from 'node:net';
import { setTimeout as delay } from 'node:timers/promises';
import { createClient } from '../../dist/client/index.js';

export const QUOTA = 4_000_000_000;
export const WINDOW = { limit: QUOTA, window: '7d' };
export const CONNECTIONS = { polite: 200, reset: 100, stuck: 8 };
export const WAVE_KEYS = 20_000;
/** The keys that outlive a round: `counter`, `window`, `reset` and `large`. */
const LASTING_KEYS = 4n;
const SPENDS = 10;
const AT_ONCE = 20;
const LARGE = Buffer.alloc(64 * 1024, 'x');
const SPEND = { change: 'decrease', quota: 1 };

// At uint32, for the connections that misbehave.
const frame = (header, text) => Buffer.concat([Buffer.from(header), Buffer.from(text)]);
const SPEND_FRAME = frame([0x03, 0, 2, 1, 0, 0, 0, 5], 'reset');
const GET_FRAME = frame([0x06, 5], 'large');
export const SUBSCRIBE_FRAME = frame([0x11, 4], 'news');
const HALF_SET_FRAME = frame([0x05, 6, 1, 0, 0, 0, 4, 0, 0, 1, 0], 'half' + 'x'.repeat(30_000));

export const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));
export const granted = (replies) => replies.filter(Boolean).length;

export const clientOf = (port) => createClient({ url: `127.0.0.1:${port}`, timeout: '60s' });

export async function inTurns(count, task) {
  for (let done = 0; done < count; done += AT_ONCE)
    await Promise.all(times(AT_ONCE, (at) => task(done + at)));
}

async function dial(port) {
  const socket = connect({ host: '127.0.0.1', port, noDelay: true });
  await once(socket, 'connect');
  return socket;
}

export const newLedger = () => ({ rounds: 0, counter: 0, window: 0, resetSeen: 0, resetSent: 0 });

export async function prepare(client) {
  for (const key of ['counter', 'reset']) assert.ok(await client.insert(key, QUOTA, '7d'));
  assert.ok(await client.set('large', LARGE, '7d'));
}

/** Short-lived clients that read every reply. Together they ask for twice what `scarce` holds. */
export async function churn({ port, client, ledger }) {
  const scarce = (CONNECTIONS.polite * SPENDS) / 2;
  assert.ok(await client.insert('scarce', scarce, '7d'));
  let won = 0;
  await inTurns(CONNECTIONS.polite, async (index) => {
    const visitor = clientOf(port);
    const spend = (ask) => Promise.all(times(SPENDS, ask)).then(granted);
    const [counter, window, contested] = await Promise.all([
      spend(() => visitor.update('counter', SPEND)),
      spend(async () => (await visitor.limit('window', WINDOW)).allowed),
      spend(() => visitor.update('scarce', SPEND)),
      visitor.subscribe(`visitor ${ledger.rounds} ${index}`, () => {}),
    ]);
    ledger.counter += counter;
    ledger.window += window;
    won += contested;
    await visitor.close();
  });
  assert.equal(won, scarce, 'A contested counter gave other than its quota.');
  assert.ok(await client.purge('scarce'));
}

/** Clients that spend, see some of the replies, and reset in the middle of a frame. */
export function resets({ port, ledger }) {
  const spends = times(SPENDS, () => SPEND_FRAME);
  return inTurns(CONNECTIONS.reset, async (index) => {
    const socket = await dial(port);
    const half = index % 2 ? HALF_SET_FRAME : SPEND_FRAME.subarray(0, 1 + (index % (SPEND_FRAME.length - 1)));
    const waits = index % 3 > 0;
    socket.write(Buffer.concat([...spends, half]));
    ledger.resetSent += SPENDS;
    const [replies] = waits ? await once(socket, 'data') : [[]];
    ledger.resetSeen += granted(replies);
    socket.resetAndDestroy();
  });
}

/** Clients that never read: half ask for large values, and half subscribe to a busy channel. */
async function stuck({ port, client }) {
  const sockets = await Promise.all(times(CONNECTIONS.stuck, () => dial(port)));
  for (const [index, socket] of sockets.entries()) {
    socket.on('error', () => {}).pause();
    socket.write(index % 2 ? SUBSCRIBE_FRAME : Buffer.concat(times(500, () => GET_FRAME)));
  }
  while ((await client.channel('news'))?.length !== CONNECTIONS.stuck / 2) await delay(5);
  for (let events = 0; await client.publish('news', LARGE); events++) {
    assert.ok(events < 2000, 'A subscriber that does not read was never dropped.');
  }
  return sockets;
}

async function wave({ client, ledger }) {
  for (let done = 0; done < WAVE_KEYS; done += 1000) {
    const made = times(1000, (index) => {
      const key = `wave ${ledger.rounds} ${done + index}`;
      return index % 4 ? client.insert(key, 1, '300ms') : client.set(key, LARGE.subarray(0, index), '300ms');
    });
    assert.equal(granted(await Promise.all(made)), made.length);
  }
}

/** Ends once the server is back to the lasting keys, and to one connection with its two channels. */
export async function runRound(scene) {
  const [sockets] = await Promise.all([stuck, churn, resets, wave].map((load) => load(scene)));
  for (const socket of sockets) socket.destroy();
  for (const end = performance.now() + 30_000; ; await delay(20)) {
    const { keys, connections, channels } = await scene.client.info();
    if (keys === LASTING_KEYS && connections === 1n && channels === 2n) break;
    assert.ok(
      performance.now() < end,
      `${keys} keys, ${connections} connections and ${channels} channels stay.`,
    );
  }
  scene.ledger.rounds++;
}

/** Compares what the server has charged with what the clients saw, and returns the charges. */
export async function audit(client, ledger) {
  const counter = QUOTA - Number((await client.query('counter')).quota);
  const window = QUOTA - (await client.limit('window', { ...WINDOW, cost: 0 })).remaining;
  const reset = QUOTA - Number((await client.query('reset')).quota);
  assert.deepEqual({ counter, window }, { counter: ledger.counter, window: ledger.window });
  assert.ok(
    reset >= ledger.resetSeen && reset <= ledger.resetSent,
    `Clients that reset were charged ${reset}, but saw ${ledger.resetSeen} and sent ${ledger.resetSent}.`,
  );
  return { counter, window, reset };
}
