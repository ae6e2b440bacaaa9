import { onTestFinished } from 'vitest';
import { createClient } from '../../src/client/index.js';
import { ManualTime } from '../support/manual-time.js';
import { startServerAt } from '../support/start-server.js';
import { socketPath } from '../support/test-server.js';

/** A server that can leave and come back. It is on a Unix socket, so nothing takes its address meanwhile. */
export async function startBackend() {
  const socket = socketPath();
  const url = `unix://${socket}`;
  const time = new ManualTime();
  const quiet = () => {};
  const logger = { debug: quiet, info: quiet, warn: quiet, error: quiet };
  // The smallest value size, which counts must not depend on.
  const start = () => startServerAt({ socket, port: 0, host: '127.0.0.1', valueSize: 'uint8', logger }, time);
  let server = await start();
  onTestFinished(() => server.close());

  function connect(timeout = '30s') {
    const client = createClient({ url, timeout });
    onTestFinished(() => client.close());
    return client;
  }
  return { url, time, connect, leave: () => server.close(), comeBack: async () => (server = await start()) };
}

export type Backend = Awaited<ReturnType<typeof startBackend>>;
export type Get = (path?: string, headers?: Record<string, string>) => Promise<Response>;

/** Makes requests to an application, and reads each body so that its connection is free again. */
export function getter(origin: string): Get {
  return async (path = '/', headers = {}) => {
    const response = await fetch(origin + path, { headers });
    return new Response(await response.text(), response);
  };
}

/** The statuses of requests made one after another. */
export async function statuses(get: Get, paths: string[], headers?: Record<string, string>) {
  const seen = [];
  for (const path of paths) seen.push((await get(path, headers)).status);
  return seen;
}
