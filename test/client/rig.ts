import { once } from 'node:events';
import { createServer, type AddressInfo, type Socket } from 'node:net';
import { onTestFinished } from 'vitest';
import { createClient, type ClientOptions } from '../../src/client/index.js';
import { ManualTime } from '../support/manual-time.js';
import { startServerAt } from '../support/start-server.js';
import type { ServerOptions } from '../support/test-server.js';

export const HELLO = 0x80;
export const GREETING = Buffer.from([1, 2, 7, 3, 0]);

export function clientOf(port: number, options: ClientOptions = {}) {
  const client = createClient({ url: `127.0.0.1:${port}`, timeout: '30s', ...options });
  onTestFinished(() => client.close());
  return client;
}

/** A real server, whose clock is `time`, and a client of it. */
export async function serve(options: Partial<ServerOptions> = {}, clientOptions?: ClientOptions) {
  const time = new ManualTime();
  const server = await startServerAt({ port: 0, host: '127.0.0.1', ...options }, time);
  onTestFinished(() => server.close());
  return { server, time, client: clientOf(server.port, clientOptions) };
}

/** A server that does only what `onData` does. `reads` has all that it was sent. */
export async function mock(onData: (bytes: Buffer, socket: Socket) => unknown) {
  const sockets: Socket[] = [];
  const reads: Buffer[] = [];
  const server = createServer({ noDelay: true }, (socket) => {
    sockets.push(socket);
    socket.on('error', () => {});
    socket.on('data', (bytes) => {
      reads.push(bytes);
      onData(bytes, socket);
    });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const close = () => {
    server.close();
    for (const socket of sockets) socket.destroy();
  };
  onTestFinished(close);
  return { port: (server.address() as AddressInfo).port, sockets, reads, close };
}

/** The code that a call rejects with, or its result. */
export function outcome(call: Promise<unknown>) {
  return call.catch((error) => error.code);
}
