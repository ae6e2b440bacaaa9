import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Redis } from 'ioredis';
import { describe, it, onTestFinished, vi } from 'vitest';
import { createClient } from '../../src/client/index.js';
import { createServer } from '../../src/index.js';
import { freePort } from '../support/free-port.js';
import { VALKEY } from '../support/redis.js';
import type { Node } from './nodes.js';

/** A suite that is skipped with the reason where a program is missing, and fails for that in CI. */
export function describeWith(programs: string[], name: string, suite: () => void) {
  const needed = programs.map((program) => (VALKEY && program.startsWith('redis-') ? VALKEY : program));
  const missing = needed.find((program) => spawnSync(program, ['--version']).error);
  if (VALKEY) name += ', on Valkey';
  if (missing === undefined) return void describe(name, { timeout: 60_000 }, suite);
  it(name, (context) => {
    if (process.env.CI === 'true') throw new Error(`CI needs ${missing}`);
    context.skip(`${missing} is not installed`);
  });
}

export const eventually = (check: () => unknown) => vi.waitFor(check, { timeout: 30_000, interval: 50 });

export const startFailure = (options: object) =>
  createServer({ port: 0, ...options }).then(
    (server) => server.close(),
    (error) => `${error.code} ${error.message}`,
  );

function ownFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'throttr-rig-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

export type Identity = Record<'cert' | 'key' | 'ca', string>;

/** Makes a private authority, and gives the function that issues its certificates. */
export function authority() {
  const cwd = ownFolder();
  const request = (name: string, ...rest: string[]) => {
    const key = ['-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:P-256', '-nodes', '-keyout', `${name}.key`];
    const args = ['req', '-x509', ...key, '-out', `${name}.pem`, '-subj', `/CN=${name}`, ...rest];
    execFileSync('openssl', args, { cwd, stdio: 'ignore' });
    return { cert: join(cwd, `${name}.pem`), key: join(cwd, `${name}.key`), ca: join(cwd, 'ca.pem') };
  };
  request('ca');
  let issued = 0;
  return (names: string): Identity =>
    request(`leaf${issued++}`, '-CA', 'ca.pem', '-CAkey', 'ca.key', '-addext', `subjectAltName=${names}`);
}

/** A server or Sentinel on loopback that goes with the test. Over TLS, it asks for client certificates. */
export async function launch(
  program: 'redis-server' | 'redis-sentinel',
  lines: string[],
  { password, identity }: { password?: string; identity?: Identity } = {},
) {
  const [folder, port] = [ownFolder(), await freePort()];
  const listen = identity
    ? [
        ...['port 0', `tls-port ${port}`, 'tls-cluster yes', 'tls-replication yes'],
        ...[
          `tls-cert-file ${identity.cert}`,
          `tls-key-file ${identity.key}`,
          `tls-ca-cert-file ${identity.ca}`,
        ],
      ]
    : [`port ${port}`];
  const own = program === 'redis-server' ? ['save ""', 'repl-diskless-sync-delay 0'] : [];
  const login = password ? [`requirepass ${password}`] : [];
  const file = join(folder, 'redis.conf');
  writeFileSync(file, ['bind 127.0.0.1', `dir ${folder}`, ...listen, ...own, ...login, ...lines].join('\n'));
  const mode = program === 'redis-sentinel' ? ['--sentinel'] : [];
  const child = spawn(VALKEY ?? program, [file, ...mode], { stdio: 'ignore' });
  const kill = async () => void (child.kill('SIGKILL') && (await once(child, 'exit')));
  onTestFinished(kill);
  const tls = identity && {
    ...{ cert: readFileSync(identity.cert), key: readFileSync(identity.key), ca: readFileSync(identity.ca) },
    checkServerIdentity: () => undefined,
  };
  const call = async (name: string, ...rest: (string | number)[]) => {
    const redis = new Redis({ host: '127.0.0.1', port, password, tls, retryStrategy: null, protocol: 2 });
    try {
      return String(await redis.on('error', () => {}).call(name, ...rest));
    } finally {
      redis.disconnect();
    }
  };
  await eventually(() => call('ping'));
  return { port, call, kill };
}

export function clientOf({ server }: Node) {
  const client = createClient({
    url: `throttr://127.0.0.1:${server.port}`,
    timeout: '30s',
    valueSize: 'uint64',
  });
  onTestFinished(() => client.close());
  return client;
}
