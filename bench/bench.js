import { setTimeout as delay } from 'node:timers/promises';
import { CONTENDERS, versionOf } from './contenders.js';
import { medians } from './figures.js';
import { chooseCores, rssBytes } from './processes.js';
import { freePort, Server } from './server.js';
import { TurnMeter } from './turn-meter.js';

/** `quick` only shows that the benchmark works. Times are in seconds. */
const SIZES = {
  full: {
    keys: 100_000,
    many: 1e6,
    most: 1e7,
    subscribers: 1000,
    idlers: 10_000,
    rounds: 21,
    round: 0.2,
    settle: 1,
  },
  quick: {
    keys: 10_000,
    many: 2e4,
    most: 2e5,
    subscribers: 100,
    idlers: 500,
    rounds: 1,
    round: 0.05,
    settle: 0.1,
  },
};

/** The `stretch` of a scenario whose rounds are slow to get going. */
export const LONG_ROUNDS = 3;

/** What a scenario is given: sizes, servers that are stopped for it, and interleaved rounds. */
export class Bench {
  cores = chooseCores();
  /** @type {Server[]} */
  #servers = [];
  /** @type {string[]} */
  #skipped = [];
  #grown = new Map();

  /** @param {{ quick?: boolean, progress: (message: string) => void }} options */
  constructor({ quick, progress }) {
    this.size = quick ? SIZES.quick : SIZES.full;
    this.progress = progress;
  }

  /**
   * Runs a scenario, and stops the servers that it started.
   * @param {import('./scenarios.js').Scenario} scenario
   */
  async run(scenario) {
    this.#skipped = [];
    try {
      return { ...(await scenario.run(this)), skipped: this.#skipped };
    } finally {
      await Promise.all(this.#servers.splice(0).map((server) => server.stop()));
    }
  }

  /**
   * Starts those of the contenders that are installed.
   * @param {string[]} names
   * @param {import('./server.js').StartOptions} [options]
   */
  async start(names, options) {
    const started = [];
    for (const name of names) {
      const { program, label } = CONTENDERS[name];
      if (program && !versionOf(program)) {
        this.skip(label, program);
        continue;
      }
      started.push(await Server.start(name, { cores: this.cores, ...options }));
      this.#servers.push(started.at(-1));
    }
    return started;
  }

  /** Leaves a note in the report. */
  skip(what, missingProgram) {
    this.#skipped.push(`${what} was skipped: ${missingProgram} is not installed.`);
    this.progress(this.#skipped.at(-1));
  }

  /**
   * Measures each case in turn, round after round, so that a slow spell of the machine falls on all of them.
   * A longer first round warms up and is not counted.
   * @template {object} Case
   * @param {Case[]} cases
   * @param {(each: Case, seconds: number) => Promise<Record<string, number>>} measure
   * @param {number} [stretch] makes the rounds so many times longer and fewer, for work that is slow to get going
   * @returns {Promise<(Case & Record<string, number>)[]>} each case with the median of each of its figures
   */
  async interleave(cases, measure, stretch = 1) {
    const rounds = Math.ceil(this.size.rounds / stretch);
    const samples = cases.map(() => []);
    for (let round = 0; round <= rounds; round++) {
      this.progress(round === 0 ? 'warming up' : `round ${round} of ${rounds}`);
      for (let turn = 0; turn < cases.length; turn++) {
        const i = (turn + round) % cases.length;
        const sample = await measure(cases[i], this.size.round * (round === 0 ? 2 * stretch + 2 : stretch));
        if (round > 0) samples[i].push(sample);
      }
    }
    return cases.map((each, i) => ({ ...each, ...medians(samples[i]) }));
  }

  /** Fills a new server and reports what that did to its resident memory. */
  async weigh(server, keys, fill = () => server.fill(keys)) {
    this.progress(`filling ${server.label} with ${keys.toLocaleString('en')} keys`);
    await delay(this.size.settle * 500);
    const emptyRss = rssBytes(server.pid);
    const growth = await fill();
    await delay(this.size.settle * 500);
    return { server, growth, emptyRss, bytesPerKey: (rssBytes(server.pid) - emptyRss) / keys };
  }

  /** A native server at uint32, weighed and watched as it grew to `keys`. Scenarios share it. */
  async grown(keys) {
    if (!this.#grown.has(keys)) {
      const httpPort = await freePort();
      const args = ['--value-size', 'uint32', '--http-port', String(httpPort)];
      const meter = new TurnMeter();
      const options = { cores: this.cores, command: meter.command, args, workload: 'throttr-uint32' };
      const server = await Server.start('native', options);
      const fill = () => meter.during(() => server.fill(keys, 'watch-growth'));
      this.#grown.set(keys, { httpPort, meter, ...(await this.weigh(server, keys, fill)) });
    }
    return this.#grown.get(keys);
  }

  /** As `grown`, for a scenario that will spoil the server: no later one gets it. */
  async takeGrown(keys) {
    const grown = await this.grown(keys);
    this.#grown.delete(keys);
    this.#servers.push(grown.server);
    return grown;
  }
}
