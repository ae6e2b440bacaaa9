import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { Redis } from 'ioredis';
import { afterAll, afterEach, beforeAll, describe, it } from 'vitest';
import { freePort } from './free-port.js';

/** `npm run test:interop` names a Valkey server here, which then stands in for redis-server. */
export const VALKEY = process.env.VALKEY_SERVER;
const PROGRAM = VALKEY ?? 'redis-server';
const installed = !spawnSync(PROGRAM, ['--version']).error;

/** A suite that needs Redis: skipped with the reason where it is missing, and a failure in CI. */
export function describeRedis(name: string, suite: () => void) {
  if (VALKEY) describe(`${name}, on Valkey`, suite);
  else if (installed) describe(name, suite);
  else if (process.env.CI === 'true') {
    it(name, () => {
      throw new Error('CI needs redis-server');
    });
  } else it(name, (context) => context.skip('redis-server is not installed'));
}

/** A redis-server of the test's own, on loopback, in a folder that goes with it. */
export class RedisProcess {
  port = 0;
  readonly #folder = mkdtempSync(join(tmpdir(), 'throttr-redis-'));
  #child: ReturnType<typeof spawn> | undefined;
  #flags: string[] = [];

  /** Another process can take a free port first, so it tries a few. */
  static async start(flags: () => Promise<string[]> | string[] = () => []) {
    const server = new RedisProcess();
    for (let attempt = 1; ; attempt++) {
      server.port = await freePort();
      server.#flags = await flags();
      try {
        await server.restart();
        return server;
      } catch (error) {
        if (attempt === 3) throw error;
      }
    }
  }

  get url() {
    return `redis://127.0.0.1:${this.port}`;
  }

  restart() {
    const flags = ['--bind', '127.0.0.1', '--port', `${this.port}`, '--save', '', '--dir', this.#folder];
    const child = (this.#child = spawn(PROGRAM, [...flags, ...this.#flags], { stdio: 'pipe' }));
    const kill = () => child.kill('SIGKILL');
    process.once('exit', kill);
    let log = '';
    return new Promise<void>((resolve, reject) => {
      child.stdout.on('data', (text) => {
        if (!(log += text).includes('Ready to accept')) return;
        if (!VALKEY || log.includes('Valkey version=')) return resolve();
        reject(new Error(`${PROGRAM} is not Valkey: ${log}`));
        kill();
      });
      child.on('error', reject);
      child.on('exit', () => (process.off('exit', kill), reject(new Error(`redis-server ended: ${log}`))));
    });
  }

  /** One command, on a connection of its own. */
  async call(name: string, ...rest: (string | number | Buffer)[]) {
    const redis = new Redis({ host: '127.0.0.1', port: this.port, retryStrategy: null, protocol: 2 });
    try {
      return await redis.on('error', () => {}).call(name, ...rest);
    } finally {
      redis.disconnect();
    }
  }

  signal(name: 'SIGSTOP' | 'SIGCONT') {
    this.#child?.kill(name);
  }

  async kill() {
    const child = this.#child;
    this.#child = undefined;
    if (child?.kill('SIGKILL')) await once(child, 'exit');
  }

  async stop() {
    await this.kill();
    rmSync(this.#folder, { recursive: true, force: true });
  }
}

/** One server for a suite, emptied after each test. */
export function useRedis() {
  const held = {} as { server: RedisProcess };
  beforeAll(async () => void (held.server = await RedisProcess.start()));
  afterEach(() => held.server.call('flushall'));
  afterAll(() => held.server.stop());
  return held;
}

async function until(holds: () => Promise<boolean>) {
  for (const end = Date.now() + 30_000; !(await holds()); await delay(50))
    if (Date.now() > end) throw new Error('The cluster did not form');
}

/** Three masters with a third of the slots each, and a replica of each that has caught up. */
export async function startCluster(nodeTimeoutMs = 2000) {
  const flags = async () => [
    ...['--cluster-enabled', 'yes', '--cluster-port', `${await freePort()}`],
    ...['--cluster-node-timeout', `${nodeTimeoutMs}`, '--repl-diskless-sync-delay', '0'],
    ...['--repl-ping-replica-period', '1', '--cluster-replica-validity-factor', '0'],
  ];
  const nodes: RedisProcess[] = [];
  const stop = () => Promise.all(nodes.map((node) => node.stop()));
  const all = async (holds: (node: RedisProcess) => Promise<boolean>, which = nodes) =>
    until(async () => (await Promise.all(which.map(holds))).every(Boolean));
  const says = async (node: RedisProcess, ...command: [string, ...string[]]) =>
    String(await node.call(...command));
  try {
    while (nodes.length < 6) nodes.push(await RedisProcess.start(flags));
    const [masters, replicas] = [nodes.slice(0, 3), nodes.slice(3)];
    for (const [i, node] of nodes.entries()) {
      await node.call('cluster', 'set-config-epoch', i + 1);
      if (i < 3) await node.call('cluster', 'addslotsrange', i * 5462, Math.min(i * 5462 + 5461, 16_383));
    }
    for (const [i, node] of nodes.entries()) {
      const [, bus] = (await node.call('config', 'get', 'cluster-port')) as string[];
      for (const other of nodes.slice(0, i)) await other.call('cluster', 'meet', '127.0.0.1', node.port, bus);
    }
    await all(async (node) => (await says(node, 'cluster', 'nodes')).match(/master/g)?.length === 6);
    for (const [i, replica] of replicas.entries())
      await replica.call('cluster', 'replicate', await says(masters[i], 'cluster', 'myid'));
    await all(async (node) => (await says(node, 'info', 'replication')).includes('link_status:up'), replicas);
    await all(async (node) => (await says(node, 'cluster', 'nodes')).match(/slave/g)?.length === 3);
    await all(async (node) => (await says(node, 'cluster', 'info')).includes('cluster_state:ok'));
    const url = `redis+cluster://${masters.map(({ port }) => `127.0.0.1:${port}`).join(',')}`;
    return { masters, replicas, url, stop };
  } catch (error) {
    await stop();
    throw error;
  }
}
