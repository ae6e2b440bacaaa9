import { once } from 'node:events';
import { chmodSync, statSync } from 'node:fs';
import { createServer, isIP, type ListenOptions, type Server, type Socket } from 'node:net';
import { dirname } from 'node:path';
import { isMainThread } from 'node:worker_threads';
import { codeOf } from '../base/errors.js';
import type { Endpoint, Peer } from './streams.js';

/** `exclusive` keeps a cluster worker from sharing its primary's socket. The kernel lowers `backlog`. */
const LISTEN_OPTIONS: ListenOptions = { backlog: 65535, exclusive: true };
const KEEP_ALIVE_MS = 60_000;
/** Node would cut a longer path short without a word. */
const MAX_PATH_BYTES = process.platform === 'linux' ? 107 : 103;

export function systemError(code: string, message: string): Error {
  return Object.assign(new Error(`${code}: ${message}`), { code });
}

/** Opens a `node:net` server that binds, and fails to, as the native listener does. */
export async function openServer(endpoint: Endpoint): Promise<Server> {
  const server = createServer({
    allowHalfOpen: true,
    noDelay: true,
    keepAlive: true,
    keepAliveInitialDelay: KEEP_ALIVE_MS,
  });
  if ('path' in endpoint) {
    await listenOnPath(server, endpoint.path);
  } else {
    if (isIP(endpoint.host) === 0) throw systemError('EINVAL', 'The host is not an IP address');
    await once(server.listen({ ...LISTEN_OPTIONS, host: endpoint.host, port: endpoint.port }), 'listening');
  }
  return server;
}

export function portOf(server: Server): number {
  const address = server.address();
  return typeof address === 'string' || address === null ? 0 : address.port;
}

export function peerOf(socket: Socket): Peer {
  const address = (socket.remoteAddress ?? '').replace(/^::ffff:(?=\d+\.)/, '');
  return { address, port: socket.remotePort ?? 0 };
}

async function listenOnPath(server: Server, path: string): Promise<void> {
  if (path === '' || path.includes('\0')) throw systemError('EINVAL', 'The path is not a file name');
  if (process.platform === 'win32') {
    await once(server.listen({ ...LISTEN_OPTIONS, path }), 'listening');
    return;
  }
  if (Buffer.byteLength(path) > MAX_PATH_BYTES) throw systemError('ENAMETOOLONG', 'File name too long');
  // A worker thread may not set the mask, so there the mode is narrowed just after the file appears.
  const mask = isMainThread ? process.umask(0o177) : undefined;
  try {
    // Node takes a path that reads as a number for a port.
    server.listen({ ...LISTEN_OPTIONS, path: Number(path) >= 0 ? `./${path}` : path });
  } finally {
    if (mask !== undefined) process.umask(mask);
  }
  try {
    if (mask === undefined && server.listening) chmodSync(path, 0o600);
    await once(server, 'listening');
  } catch (error) {
    server.close();
    // libuv reports a missing directory as EACCES.
    const missing = codeOf(error) === 'EACCES' && isMissing(dirname(path));
    throw missing ? systemError('ENOENT', 'No such file or directory') : error;
  }
}

function isMissing(path: string): boolean {
  try {
    return statSync(path, { throwIfNoEntry: false }) === undefined;
  } catch {
    return false;
  }
}
