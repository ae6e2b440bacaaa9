import assert from 'node:assert/strict';
import { POLICIES } from '../../support/policies.js';
import { RawSocket } from '../../support/raw-socket.js';
import type { ServerOptions } from '../../support/test-server.js';
import { WireClient } from '../../support/wire-client.js';
import { Unit, VALUE_SIZES, Wire } from '../../support/wire.js';
import { anyServer, converse, dial } from '../conversations.js';
import { cut } from '../damage.js';
import type { Random } from '../random.js';
import type { Case, Defer } from '../target.js';
import { anyFrames, authFrame, KEYS, TOKEN, withoutVarying } from './throttr-frames.js';

const CONVERSATIONS = 8;
const QUOTA = 200;
const BYSTANDER = 'a key that no mutation spells';

/** A server with a well-behaved client, which spends one unit of its quota at each `check`. */
async function watchedServer(random: Random, defer: Defer, options: ServerOptions, wire: Wire) {
  const server = await anyServer(random, defer, options);
  const bystander = new WireClient(await RawSocket.open(dial(server.port, defer)), wire);
  if (options.authToken) await bystander.must({ ...wire.purge(''), frame: authFrame(TOKEN) });
  await bystander.must(wire.insert(BYSTANDER, QUOTA, 200, Unit.h));
  let left = BigInt(QUOTA);

  async function check() {
    await bystander.must(wire.quota(BYSTANDER, 'decrease', 1));
    assert.equal((await bystander.must(wire.query(BYSTANDER))).quota, --left);
    // A connection that lingers would still be subscribed, and change the next reply to PUBLISH.
    if (wire.protocol !== '6') await bystander.until(wire.info(), (info) => info.connections === 1);
    server.checkLog();
  }
  return { ...server, check };
}

/** Two servers get the same bytes, one whole and one in pieces, and must give the same replies. */
export const fuzzThrottr: Case = async (random, defer) => {
  const options = {
    protocol: random.pick(['7.3', '7.3', '7.1', '6']),
    valueSize: random.pick(VALUE_SIZES),
    authToken: random.pick([undefined, TOKEN]),
    policies: POLICIES,
    maxRequestSize: random.pick(['1kb', '1mb', '1mb']),
  };
  const wire = new Wire(options.valueSize, options.protocol);
  const whole = await watchedServer(random, defer, options, wire);
  const split = await watchedServer(random, defer, options, wire);
  const authenticated = (data: Buffer) => Buffer.concat([authFrame(TOKEN), data]);

  async function compare(data: Buffer) {
    const expected = await converse(whole.port, defer, [data]);
    const actual = await converse(split.port, defer, cut(random, data));
    const where = `whole on ${whole.name} and split on ${split.name}, with ${JSON.stringify({ ...options, policies: undefined })}`;
    assert.equal(actual.toString('hex'), expected.toString('hex'), `The replies differ ${where}`);
    for (const server of [whole, split]) await server.check();
    return actual;
  }

  for (let round = 0; round < CONVERSATIONS; round++) {
    const data = withoutVarying(anyFrames(random, wire), wire);
    await compare(random.oneIn(5) ? data : authenticated(data));
    const ms = random.size(100_000);
    for (const { time } of [whole, split]) time.advance(ms);
  }
  const reads = KEYS.flatMap((key) => [wire.query(key).frame, wire.get(key).frame]);
  assert.ok((await compare(authenticated(Buffer.concat(reads)))).length > reads.length);

  for (const server of [whole, split]) {
    await converse(server.port, defer, cut(random, authenticated(anyFrames(random, wire))));
    await server.check();
  }
};
