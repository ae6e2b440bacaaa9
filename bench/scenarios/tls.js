import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { LONG_ROUNDS } from '../bench.js';
import { CONTENDERS, versionOf } from '../contenders.js';
import { target, written } from '../figures.js';
import { inTemporaryFolder } from '../folder.js';
import { cpuNanos, launch } from '../processes.js';
import { CONNECTIONS, DEPTHS } from '../server.js';

const NEEDED = ['openssl', 'redis-benchmark'];
const KEY = 'key:__rand_int__';
const COMMANDS = { native: ['THROTTR.LIMIT', KEY, '1000000', '1h'], redis: ['INCR', KEY] };
/** Requests for each second of a round, by depth. redis-benchmark takes a count, and times it in steps of 250 ms. */
const REQUESTS = { 1: 200_000, 32: 3_000_000 };

/** redis-benchmark stops at the first error reply. */
async function load(bench, { server, tls, depth }, seconds) {
  const requests = Math.ceil(REQUESTS[depth] * seconds);
  const command = [
    ...['redis-benchmark', '-h', '127.0.0.1', '-p', server.port, ...(tls ? ['--tls', '--insecure'] : [])],
    ...[
      '-c',
      CONNECTIONS,
      '-P',
      depth,
      '-n',
      requests,
      '-r',
      bench.size.keys,
      '--csv',
      ...COMMANDS[server.name],
    ],
  ];
  const before = cpuNanos(server.pid);
  const { code, stdout, stderr } = await launch(command.map(String), bench.cores.load).ended;
  if (code !== 0) throw new Error(`${server.label}: ${stderr.trim()}`);
  const perSecond = Number(JSON.parse(`[${stdout.trim().split('\n').at(-1)}]`)[1]);
  return { perSecond, cpuNs: (cpuNanos(server.pid) - before) / requests };
}

async function startAll(bench, folder) {
  const [key, cert] = ['key.pem', 'cert.pem'].map((name) => join(folder, name));
  const request = [
    'req',
    '-x509',
    '-newkey',
    'ec',
    '-pkeyopt',
    'ec_paramgen_curve:P-256',
    '-nodes',
    '-subj',
    '/CN=bench',
  ];
  execFileSync('openssl', [...request, '-keyout', key, '-out', cert], { stdio: 'ignore' });
  const ours = { portFlag: '--resp-port' };
  const redisWithTls = (port) => [
    ...CONTENDERS.redis.command('0'),
    ...['--tls-port', port, '--tls-cert-file', cert, '--tls-key-file', key, '--tls-auth-clients', 'no'],
  ];
  const plain = [...(await bench.start(['native'], ours)), ...(await bench.start(['redis']))];
  const secure = [
    ...(await bench.start(['native'], {
      ...ours,
      args: ['--streams', 'auto', '--tls-cert', cert, '--tls-key', key],
    })),
    ...(await bench.start(['redis'], { command: redisWithTls })),
  ];
  return [
    ...plain.map((server) => ({ server, tls: false })),
    ...secure.map((server) => ({ server, tls: true })),
  ];
}

async function measure(bench, folder) {
  const missing = NEEDED.filter((program) => !versionOf(program));
  for (const program of missing) bench.skip('TLS', program);
  const cases = missing.length > 0 ? [] : await startAll(bench, folder);
  const rows = await bench.interleave(
    DEPTHS.flatMap((depth) => cases.map((each) => ({ ...each, depth }))),
    (each, seconds) => load(bench, each, seconds),
    LONG_ROUNDS,
  );
  const toRedis = (tls, depth) => {
    const rateOf = (name) =>
      rows.find((row) => row.server.name === name && row.tls === tls && row.depth === depth)?.perSecond;
    return rateOf('native') / rateOf('redis');
  };
  return {
    about: `redis-benchmark sends THROTTR.LIMIT to the Redis port, and INCR to Redis, on ${CONNECTIONS} connections. With TLS the server uses Node's streams in place of the native ones. redis-benchmark is slower than the other scenarios' load generator, so compare the CPU as well as the rates.`,
    rows,
    columns: {
      Server: (row) => row.server.label,
      TLS: (row) => (row.tls ? 'yes' : 'no'),
      Depth: (row) => row.depth,
      'Requests/s': (row) => row.perSecond,
      'To Redis': (row) => written(row.server.name === 'native' ? toRedis(row.tls, row.depth) : NaN, 'x'),
      'CPU per request (ns)': (row) => row.cpuNs,
    },
    targets: DEPTHS.map((depth) =>
      target(
        `${depth === 1 ? 'Unpipelined' : `Depth ${depth}`}, to Redis with TLS`,
        toRedis(true, depth),
        'over',
        1,
        'x',
      ),
    ),
  };
}

/** @type {import('../scenarios.js').Scenario} */
export default {
  title: 'TLS',
  run: (bench) => inTemporaryFolder((folder) => measure(bench, folder)),
};
