import assert from 'node:assert/strict';
import { connect } from 'node:http2';
import {
  allowed,
  begin,
  bytes,
  call,
  CHECK,
  entry,
  framed,
  LIMITS,
  number,
  visit,
} from '../../grpc/frames.js';
import { ManualTime } from '../../support/manual-time.js';
import { startServerAt } from '../../support/start-server.js';
import { cut, mutate } from '../damage.js';
import type { Random } from '../random.js';
import type { Case } from '../target.js';

/** OK, INVALID_ARGUMENT, NOT_FOUND, RESOURCE_EXHAUSTED, UNIMPLEMENTED and INTERNAL. */
const STATUSES = [0, 3, 5, 8, 12, 13];

function request(random: Random): Buffer {
  const amount = () => Number(random.edgy(52));
  const part = () =>
    random.pick([
      entry(
        random.pick(['remote_address', 'area', '']),
        random.pick(['login', random.bytes(random.size(600))]),
      ),
      bytes(2, number(1, amount()), number(2, random.below(9))),
      bytes(3, number(1, amount())),
      number(4, random.below(2)),
    ]);
  const descriptors = random.some(20, () => bytes(2, entry('remote_address', 'a'), ...random.some(3, part)));
  const message = Buffer.concat([bytes(1, 'site'), ...descriptors, number(3, amount())]);
  const frame = framed(random.oneIn(2) ? mutate(random, message) : message);
  return random.oneIn(5) ? mutate(random, frame) : frame;
}

/** Every damaged call ends with a status, fails nothing inside the server, and leaves its connection in use. */
export const fuzzGrpc: Case = async (random, defer) => {
  const failures: object[] = [];
  const warn = (fields: { reason?: string }) => void (fields.reason === 'failure' && failures.push(fields));
  const logger = { debug() {}, info() {}, warn, error: (fields: object) => void failures.push(fields) };
  const server = await startServerAt({ port: 0, grpcPort: 0, envoyConfig: LIMITS, logger }, new ManualTime());
  defer(() => server.close());
  const session = connect(`http://127.0.0.1:${server.grpcPort}`);
  defer(() => session.destroy());

  for (let left = 40; left > 0; left--) {
    const { stream, result } = begin(session, random.oneIn(8) ? { ':path': CHECK } : {});
    for (const piece of cut(random, request(random)))
      await Promise.race([result, new Promise((resolve) => stream.write(piece, resolve))]);
    stream.end();
    const { status = -1, message } = await result;
    assert(STATUSES.includes(status), `The status is ${status}.`);
    assert.equal(message.length > 0, status === 0);
  }
  assert.deepEqual((await call(session, framed(visit('untouched')))).message, allowed(99));
  assert.deepEqual(failures, []);
};
