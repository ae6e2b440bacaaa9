import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';
import { LONG_ROUNDS } from '../bench.js';
import { target, written } from '../figures.js';
import { launch } from '../processes.js';

const CALLER = fileURLToPath(new URL('../caller.js', import.meta.url));
const CLIENT_OF = { native: 'throttr-native', redis: 'ioredis' };
const IN_FLIGHT = [1, 256];
const CALLS = ['limit', 'decrease'];

/** @type {import('../scenarios.js').Scenario} */
export default {
  title: 'Node clients',
  async run(bench) {
    const keys = bench.size.keys / 10;
    const servers = await bench.start(Object.keys(CLIENT_OF));
    for (const server of servers) await server.fill(keys);

    const callers = new Map();
    const cases = [];
    for (const call of CALLS) {
      for (const { name, port } of servers) {
        const command = [process.execPath, CALLER, CLIENT_OF[name], call, String(port), String(keys)];
        callers.set(CLIENT_OF[name] + call, launch(command, bench.cores.load, { ipc: true }));
      }
      for (const inFlight of IN_FLIGHT) {
        cases.push(...servers.map(({ name }) => ({ client: CLIENT_OF[name], call, inFlight })));
      }
    }
    const rows = await bench
      .interleave(
        cases,
        ({ client, call, inFlight }, seconds) =>
          callers.get(client + call).ask({ inFlight, seconds: seconds * 0.75 }),
        LONG_ROUNDS,
      )
      .finally(() => Promise.all([...callers.values()].map((caller) => caller.kill())));

    const toPeer = ({ call, inFlight, perSecond }) =>
      perSecond /
      rows.find((row) => row.client === 'ioredis' && row.call === call && row.inFlight === inFlight)
        ?.perSecond;
    const { version } = createRequire(import.meta.url)('ioredis/package.json');
    return {
      about: `One Node process makes calls on ${written(keys)} keys: this package's client to the native server, or ioredis ${version} with auto-pipelining to Redis, where \`limit\` is the Lua script and \`decrease\` is \`DECR\`.`,
      rows,
      columns: {
        Client: (row) => row.client,
        Call: (row) => row.call,
        'In flight': (row) => row.inFlight,
        'Calls/s': (row) => row.perSecond,
        'To ioredis': (row) => written(toPeer(row), 'x'),
        'Client CPU per call (ns)': (row) => row.cpuNs,
        'Client busy (%)': (row) => row.busy * 100,
      },
      targets: rows
        .filter((row) => row.client !== 'ioredis')
        .map((row) =>
          target(`\`${row.call}\`, ${row.inFlight} in flight, to ioredis`, toPeer(row), 'over', 1, 'x'),
        ),
    };
  },
};
