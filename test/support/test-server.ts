import { mkdtempSync, rmSync } from 'node:fs';
import { connect } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import type { TimeSource } from '../../src/base/clock.js';
import { ManualTime } from './manual-time.js';
import { RawSocket } from './raw-socket.js';
import { startServerAt } from './start-server.js';
import { Wire } from './wire.js';
import { WireClient } from './wire-client.js';

export type ServerOptions = NonNullable<Parameters<typeof startServerAt>[0]>;

export interface LogEntry {
  level: string;
  message: string;
  fields: object;
}

/** A path for a Unix socket, in a directory that goes when the test ends. */
export function socketPath(): string {
  const directory = mkdtempSync(join(tmpdir(), 'throttr-'));
  onTestFinished(() => rmSync(directory, { recursive: true, force: true }));
  return join(directory, 'server.sock');
}

/**
 * Starts a server on a free loopback port, with one client connected. The server and its clients close
 * when the test ends. Its clock is the returned `time`, unless `source` gives another.
 */
export async function startTestServer(options: Partial<ServerOptions>, source?: TimeSource) {
  const time = new ManualTime();
  const logs: LogEntry[] = [];
  const log = (level: string) => (fields: object, message: string) => {
    logs.push({ level, message, fields });
  };
  const settings = {
    port: 0,
    host: '127.0.0.1',
    valueSize: 'uint16',
    protocol: '7.3',
    maxRequestSize: 16 * 2 ** 20,
    maxBacklog: 8 * 2 ** 20,
    logger: { debug: log('debug'), info: log('info'), warn: log('warn'), error: log('error') },
    ...options,
  } as const;
  const server = await startServerAt(settings, source ?? time);
  // These hooks run last to first, so the clients are gone before the server waits for them.
  onTestFinished(() => server.close());

  const wire = new Wire(settings.valueSize, settings.protocol);

  /** A client that has sent nothing, and that the server may not have accepted yet. */
  async function open(host: string = settings.host) {
    const socket = connect(settings.socket ? { path: settings.socket } : { host, port: server.port });
    onTestFinished(() => void socket.destroy());
    return new WireClient(await RawSocket.open(socket), wire);
  }

  /** A client that has made one WHOAMI, with its id. */
  async function identified(host?: string) {
    const client = await open(host);
    return Object.assign(client, { id: await client.call(wire.whoami()) });
  }

  /** The warnings and errors that have `text` in their message or fields. */
  function complaints(text = '') {
    return logs.filter(
      (entry) => ['warn', 'error'].includes(entry.level) && JSON.stringify(entry).includes(text),
    );
  }

  const client = await open(settings.host === '::' ? '::1' : settings.host);
  return { server, wire, time, logs, complaints, open, identified, client };
}

export type TestServer = Awaited<ReturnType<typeof startTestServer>>;
