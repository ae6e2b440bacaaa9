import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { setTimeout as delay } from 'node:timers/promises';
import { CONTENDERS } from './contenders.js';
import { loadgen } from './loadgen.js';
import { launch } from './processes.js';

export const CONNECTIONS = 50;
export const DEPTHS = [1, 32];
/** What every workload puts in a counter: the most that uint16 holds. */
const QUOTA = 65_535;
const START_MS = 20_000;

/**
 * @typedef {object} StartOptions
 * @property {string[]} [args] added to the contender's command
 * @property {string} [portFlag] the flag of the port to measure, if that is not the main one
 * @property {string} [workload] instead of the contender's
 * @property {(port: string) => string[]} [command] instead of the contender's
 * @property {string} [label] instead of the contender's
 * @property {{ server?: number, load?: number }} [cores]
 */

/** A running contender, and the load that can be put on it. */
export class Server {
  keys = 0;
  /** Given to the load generator in every mode. */
  settings = {};

  /** Requests since the counters were last full. */
  #taken = 0;
  #child;
  #loadCore;

  /** @param {string} name a key of CONTENDERS @param {StartOptions} options */
  static async start(name, options = {}) {
    const server = new Server(name, await freePort(), options);
    for (
      const until = Date.now() + START_MS;
      server.#child.running() && Date.now() < until;
      await delay(20)
    ) {
      if (await accepts(server.port)) return server;
    }
    const { stdout, stderr } = await server.stop();
    throw new Error(`${server.label} did not start: ${(stderr || stdout).trim()}`);
  }

  /** @param {string} name @param {number} port @param {StartOptions} options */
  constructor(name, port, { args = [], portFlag, workload, command, label, cores = {} }) {
    const contender = CONTENDERS[name];
    this.name = name;
    this.label = label ?? contender.label;
    this.workload = workload ?? contender.workload;
    this.port = port;
    this.#loadCore = cores.load;
    this.#child = launch([...(command ?? contender.command)(String(port), portFlag), ...args], cores.server);
    this.pid = this.#child.pid;
  }

  /** Runs any mode of the load generator against this server. */
  async run(mode, settings = {}) {
    const { port, pid, workload, keys } = this;
    try {
      if (!this.#child.running())
        throw new Error(`it has exited. ${(await this.#child.ended).stderr.trim()}`);
      return await loadgen(
        mode,
        { port, pid, workload, keys, ...this.settings, ...settings },
        this.#loadCore,
      );
    } catch (cause) {
      throw new Error(`${this.label}, ${mode}: ${cause.message}`, { cause });
    }
  }

  /** @param {number} keys @param {'create' | 'watch-growth'} mode */
  async fill(keys, mode = 'create') {
    this.keys = keys;
    return CONTENDERS[this.name].keyless ? undefined : this.run(mode);
  }

  /**
   * One round of requests on random keys. The average counter never falls much below half its quota, which
   * leaves the unluckiest far from empty.
   * @param {{ depth: number, seconds: number, connections?: number }} settings
   */
  async load(settings) {
    const half = (this.keys * QUOTA) / 2;
    if (this.#taken > half / 2) {
      if (!CONTENDERS[this.name].keyless) await this.run('refill');
      this.#taken = 0;
    }
    const round = await this.run('load', {
      connections: CONNECTIONS,
      limit: half - this.#taken,
      ...settings,
    });
    // Each connection's untimed request is on the first key, so it is counted as if every key had it.
    this.#taken += round.requests + (settings.connections ?? CONNECTIONS) * this.keys;
    return round;
  }

  stop() {
    return this.#child.kill();
  }
}

/** Not every contender can be given port 0. */
export async function freePort() {
  const listener = createServer().listen(0, '127.0.0.1');
  await once(listener, 'listening');
  const { port } = listener.address();
  await once(listener.close(), 'close');
  return port;
}

function accepts(port) {
  const socket = connect(port, '127.0.0.1');
  return once(socket, 'connect')
    .then(
      () => true,
      () => false,
    )
    .finally(() => socket.destroy());
}
