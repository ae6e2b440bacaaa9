import { spawnSync } from 'node:child_process';
import { userInfo } from 'node:os';
import { dirname } from 'node:path';
import { fileURLToPath } from 'node:url';
import { programFromConda, VALKEY_PACKAGE } from '../scripts/conda.mjs';
import { compiled } from './compile.js';
import { nginxCommand } from './nginx.js';

/**
 * @typedef {object} Contender
 * @property {string} label
 * @property {string} workload a row of native/workloads.c
 * @property {(port: string, portFlag?: string) => string[]} command
 * @property {string} [program] what must be installed; without it the contender is skipped
 * @property {string} [version] its own, if `program` only fetches it
 * @property {boolean} [keyless] it stores nothing, so no keys are created
 */

const CLI = fileURLToPath(new URL('../dist/cli/main.js', import.meta.url));
const CURRENT_REDIS_PACKAGE = 'redis-server=8.8.0';
const MAX_CONNECTIONS = '11000';
/** The size of the `throttr` workload's request. */
const DECREASE_BYTES = '22';
/** The size of the `http` workload's request, and a reply as our server gives it. */
const HTTP_BYTES = '194';
const HTTP_REPLY = [
  'HTTP/1.1 200 OK',
  'Cache-Control: no-store',
  'X-Content-Type-Options: nosniff',
  'Cross-Origin-Resource-Policy: same-origin',
  'Date: Tue, 01 Jan 2030 00:00:00 GMT',
  'Connection: keep-alive',
  'Keep-Alive: timeout=75',
  'Content-Type: application/json',
  'RateLimit-Policy: "default";q=1000000;w=3600',
  'RateLimit: "default";r=999999;t=3600',
  'Content-Length: 66',
  '',
  '{"allowed":true,"remaining":999999,"resetMs":3600000,"retryMs":0}\n',
].join('\r\n');

const throttr = (store, streams) => (port, portFlag) => [
  process.execPath,
  CLI,
  ...(portFlag ? ['--port', '0', portFlag, port] : ['--port', port]),
  '--store',
  store,
  '--streams',
  streams,
];

/** One with a `condaPackage` is fetched from conda-forge, and is missing without micromamba. Its label has its major version. */
function redisLike(name, program, condaPackage) {
  const locate = () => (condaPackage ? programFromConda(condaPackage, program) : program);
  const version = condaPackage?.split('=')[1] ?? versionOf(program);
  return {
    label: version ? `${name} ${parseInt(version)}` : name,
    workload: 'redis',
    program: condaPackage ? 'micromamba' : program,
    version,
    command: (port) => [
      ...[locate(), '--bind', '127.0.0.1', '--port', port, '--maxclients', MAX_CONNECTIONS],
      // A folder with no dump in it to load.
      ...['--save', '', '--appendonly', 'no', '--dir', dirname(compiled('loadgen'))],
    ],
  };
}

const throttlecrab = (transport, workload) => ({
  label: 'throttlecrab',
  workload,
  program: 'throttlecrab-server',
  command: (port) => [
    ...[
      'throttlecrab-server',
      `--${transport}`,
      `--${transport}-host`,
      '127.0.0.1',
      `--${transport}-port`,
      port,
    ],
    // By default it also keeps a list of the most denied keys, and logs more.
    ...['--max-denied-keys', '0', '--log-level', 'error'],
  ],
});

/** @type {Record<string, Contender>} */
export const CONTENDERS = {
  native: { label: 'Native', workload: 'throttr', command: throttr('native', 'native') },
  fallback: { label: 'Fallback', workload: 'throttr', command: throttr('js', 'node') },
  redis: redisLike('Redis', 'redis-server'),
  'current-redis': redisLike('Redis', 'redis-server', CURRENT_REDIS_PACKAGE),
  valkey: redisLike('Valkey', 'valkey-server', VALKEY_PACKAGE),
  'throttlecrab-resp': throttlecrab('redis', 'throttlecrab-resp'),
  'throttlecrab-http': throttlecrab('http', 'throttlecrab-http'),
  memcached: {
    label: 'memcached',
    workload: 'memcached',
    program: 'memcached',
    command: (port) => [
      ...['memcached', '-l', '127.0.0.1', '-p', port, '-U', '0', '-u', userInfo().username],
      // -R: by default it leaves a connection after 20 requests, which would cut a pipeline of 32 in two.
      ...['-t', '1', '-m', '2048', '-R', '1024', '-c', MAX_CONNECTIONS],
    ],
  },
  ceiling: {
    label: 'Ceiling',
    workload: 'throttr',
    keyless: true,
    command: (port) => [compiled('ceiling'), port, DECREASE_BYTES],
  },
  nginx: { label: 'nginx', workload: 'nginx', program: 'nginx', command: nginxCommand },
  'http2-ceiling': {
    label: 'node:http2 with no work',
    workload: 'http',
    keyless: true,
    program: 'h2load',
    command: (port) => [process.execPath, fileURLToPath(new URL('http2-ceiling.js', import.meta.url)), port],
  },
  'http-ceiling': {
    label: 'Ceiling',
    workload: 'http',
    keyless: true,
    command: (port) => [compiled('ceiling'), port, HTTP_BYTES, HTTP_REPLY],
  },
};

/** @returns {string | undefined} nothing if the program is not installed */
export function versionOf(program) {
  const { error, stdout, stderr } = spawnSync(
    program,
    [{ nginx: '-v', openssl: 'version' }[program] ?? '--version'],
    {
      encoding: 'utf8',
    },
  );
  return error ? undefined : (/\d+(\.\d+)+/.exec(stdout || stderr)?.[0] ?? 'of unknown version');
}
