import assert from 'node:assert/strict';
import { once } from 'node:events';
import { connect } from 'node:net';
import { ENGINES } from '../support/engines.js';
import { ManualTime } from '../support/manual-time.js';
import { addon } from '../support/native.js';
import { startServerAt } from '../support/start-server.js';
import type { ServerOptions } from '../support/test-server.js';
import { sendPieces } from './damage.js';
import type { Random } from './random.js';
import type { Defer } from './target.js';

/** A server on any engine, whose clock stands still. `checkLog` throws if it has logged a failure. */
export async function anyServer(random: Random, defer: Defer, options: ServerOptions) {
  const engine = random.pick(ENGINES.filter(({ needsAddon }) => addon || !needsAddon));
  const errors: unknown[] = [];
  const error = (...entry: unknown[]) => errors.push(entry);
  // An exception in a request costs only its connection, and is a warning like any refusal.
  const warn = (fields: { reason?: string }) => fields.reason === 'failure' && error(fields);
  const logger = { debug() {}, info() {}, warn, error };
  const time = new ManualTime();
  const server = await startServerAt(
    { ...options, ...engine.options, host: '127.0.0.1', port: 0, logger },
    time,
  );
  defer(() => server.close());
  const { port, memcrabPort, flinPort, respPort, httpPort } = server;
  return {
    name: engine.name,
    port,
    memcrabPort,
    flinPort,
    respPort,
    httpPort,
    time,
    checkLog: () => assert.deepEqual(errors, []),
  };
}

export function dial(port: number, defer: Defer) {
  const socket = connect({ host: '127.0.0.1', port, noDelay: true, allowHalfOpen: true });
  defer(() => socket.destroy());
  return socket;
}

/** Sends the pieces on a new connection, and gives all that comes back before the server closes it. */
export async function converse(port: number, defer: Defer, pieces: readonly Buffer[]): Promise<Buffer> {
  const socket = dial(port, defer);
  await once(socket, 'connect');
  const replies: Buffer[] = [];
  // The server may hang up on bad input while the rest is being written.
  socket.on('error', () => {}).on('data', (chunk: Buffer) => replies.push(chunk));
  await Promise.all([new Promise((resolve) => socket.on('close', resolve)), sendPieces(socket, pieces)]);
  return Buffer.concat(replies);
}
