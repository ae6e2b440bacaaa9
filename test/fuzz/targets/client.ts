import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer, type AddressInfo } from 'node:net';
import { createClient, ThrottrError, type Client } from '../../../src/client/index.js';
import { bytes, littleEndian } from '../../support/bytes.js';
import { VALUE_SIZES } from '../../support/wire.js';
import { cut, mutate, sendPieces } from '../damage.js';
import type { Random } from '../random.js';
import type { Case, Defer } from '../target.js';

type Exchange = [call: (client: Client) => Promise<unknown>, body: () => Buffer];

const RULE = { limit: 5, window: '1s' };
const count = (value: number) => littleEndian(value, 8);

/** Each call, with the body of a well-formed reply to it. */
function exchanges(random: Random, n: number): Exchange[] {
  const noise = (size: number) => random.bytes(size);
  const unit = () => 1 + random.below(6);
  const connection = () => bytes(noise(16), 0, random.below(2), 4, noise(218));
  const listing = (row: () => Buffer, named: boolean) => () => {
    const fragments = random.some(3, (index) => {
      const names = random.some(5, () => noise(random.size(255))).slice(1);
      const rows = names.map((name) => (named ? bytes(name.length, row()) : row()));
      return bytes(count(index + 1), count(rows.length), ...rows, ...(named ? names : []));
    });
    return bytes(count(fragments.length), ...fragments);
  };
  const value = (size: number) => bytes(littleEndian(size, n), noise(size));
  return [
    [
      (client) => client.limit('k', { ...RULE, algorithm: 'concurrency' }),
      () => bytes(random.below(2), noise(40)),
    ],
    [(client) => client.insert('k', 1, '1s'), () => bytes()],
    [(client) => client.publish('c', 'p'), () => bytes()],
    [(client) => client.query('k'), () => bytes(noise(n), unit(), noise(n))],
    [(client) => client.get('k'), () => bytes(unit(), noise(n), value(random.size(n === 1 ? 255 : 65_535)))],
    [(client) => client.limit('k', RULE), () => bytes(random.below(2), noise(24))],
    [(client) => client.limitAll(['a', 'b'].map((key) => ({ key, ...RULE }))), () => bytes(1, noise(48))],
    [(client) => client.release('AQAAAAAAAAABAWs'), () => bytes(random.below(2))],
    [
      (client) => client.limit('k', { policy: 'p' }),
      () => bytes(random.below(2), 65, 0, 1, 1, 2, 0, noise(58), 0, 1, 'r'),
    ],
    [(client) => client.reset('k', { policy: 'p' }), () => bytes(random.below(2))],
    [(client) => client.info(), () => noise(432)],
    [(client) => client.stat('k'), () => noise(32)],
    [(client) => client.whoami(), () => noise(16)],
    [(client) => client.connection('0'.repeat(32)), connection],
    [(client) => client.channel('c'), () => bytes(count(2), noise(80))],
    [(client) => client.list(), listing(() => bytes(random.below(2), unit(), noise(8 + n)), true)],
    [(client) => client.stats(), listing(() => noise(32), true)],
    [(client) => client.channels(), listing(() => noise(24), true)],
    [(client) => client.connections(), listing(connection, false)],
  ];
}

/** Gives its first connection the greeting, the answer to UPGRADE and then the pieces. It hangs up on any other. */
async function mockServer(defer: Defer, greeting: Buffer, pieces: Buffer[]) {
  let connections = 0;
  const server = createServer({ noDelay: true }, (socket) => {
    defer(() => socket.destroy());
    socket.on('error', () => {});
    if (connections++ > 0) return void socket.destroy();
    const openings = [greeting, bytes(1, 1)];
    socket.on('data', function answer() {
      const opening = openings.shift();
      if (opening) socket.write(opening);
      else void sendPieces(socket.off('data', answer), pieces);
    });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  defer(() => server.close());
  return (server.address() as AddressInfo).port;
}

/** Every call settles, with a value if the replies are sound, and else with a value or a coded error. */
export const fuzzClient: Case = async (random, defer) => {
  const valueSize = random.pick(VALUE_SIZES);
  const n = 2 ** VALUE_SIZES.indexOf(valueSize);
  const all = exchanges(random, n);
  // The first call needs UPGRADE, so all of them wait for its answer and then go out together.
  const chosen = [all[0], ...random.some(12, () => random.pick(all))];
  const event = () => (random.oneIn(4) ? bytes(0x19, 1, littleEndian(2, n), '*hi') : bytes());
  const replies = chosen.map(([, body]) => bytes(event(), 1, body()));
  // A client that is told the value size opens with WHOAMI instead of HELLO.
  const told = random.oneIn(2);
  const greeting = told ? bytes(1, random.bytes(16)) : bytes(1, n, 7, 3, 0);

  const sound = random.oneIn(5);
  if (!sound) {
    const at = random.below(replies.length);
    replies[at] = random.oneIn(8) ? random.bytes(random.size(500)) : mutate(random, replies[at]);
    if (random.oneIn(3)) greeting[1 + random.below(4)] = Number(random.edgy(8));
  }
  const port = await mockServer(defer, greeting, cut(random, Buffer.concat(replies)));
  const client = createClient({ url: `127.0.0.1:${port}`, timeout: '1h', ...(told && { valueSize }) });
  defer(() => client.close());

  for (const outcome of await Promise.allSettled(chosen.map(([call]) => call(client)))) {
    if (outcome.status === 'fulfilled') assert.notEqual(outcome.value, undefined);
    else if (sound || !(outcome.reason instanceof ThrottrError)) throw outcome.reason;
    else assert.match(outcome.reason.code, /^ERR_[A-Z_]+$/);
  }
};
