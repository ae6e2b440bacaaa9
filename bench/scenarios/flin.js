import { LONG_ROUNDS } from '../bench.js';
import { target, written } from '../figures.js';
import { CONNECTIONS, DEPTHS } from '../server.js';

const COMMANDS = ['MGET', 'MSET'];
/** As in the workloads' frames. */
const KEYS_EACH = 10;

/** @type {import('../scenarios.js').Scenario} */
export default {
  title: 'Flin batches',
  async run(bench) {
    const { keys } = bench.size;
    const servers = [
      ...(await bench.start(['native', 'fallback'], { portFlag: '--flin-port', workload: 'flin-mset' })),
      ...(await bench.start(['redis'], { workload: 'redis-mset' })),
    ];
    for (const server of servers) await server.fill(keys);
    const kinds = COMMANDS.flatMap((command) => DEPTHS.map((depth) => ({ command, depth })));
    const rows = await bench.interleave(
      kinds.flatMap((kind) => servers.map((server) => ({ server, ...kind }))),
      async ({ server, command, depth }, seconds) => {
        const workload = server.workload.replace('mset', command.toLowerCase());
        // There is no counter to run out, so only time ends a round.
        const settings = { workload, connections: CONNECTIONS, depth, seconds: seconds / 2, limit: 1e15 };
        const round = await server.run('load', settings);
        return { ...round, keysPerSecond: round.perSecond * KEYS_EACH };
      },
      LONG_ROUNDS,
    );

    const rate = (name, { command, depth }) =>
      rows.find((row) => row.server.name === name && row.command === command && row.depth === depth)
        ?.keysPerSecond;
    const toRedis = (name, kind) => rate(name, kind) / rate('redis', kind);
    const named = ({ command, depth }) => `${command} ${depth === 1 ? 'unpipelined' : `at depth ${depth}`}`;
    return {
      about: `${CONNECTIONS} connections read or write ${KEYS_EACH} of ${written(keys)} keys at a time, chosen at random. Keys are 16 bytes and values 32.`,
      rows,
      columns: {
        Server: (row) => row.server.label,
        Command: (row) => row.command,
        Depth: (row) => row.depth,
        'Keys/s': (row) => row.keysPerSecond,
        'To Redis': (row) => written(toRedis(row.server.name, row), 'x'),
        'CPU per key (ns)': (row) => row.cpuNs / KEYS_EACH,
        'Server busy (%)': (row) => row.busy * 100,
        'p99 (µs)': (row) => row.p99Us,
      },
      targets: [
        ...kinds
          .filter(({ depth }) => depth > 1)
          .map((kind) => target(named(kind), rate('native', kind) / 1e6, 'at least', 1, 'M keys/s')),
        ...kinds.map((kind) => target(`${named(kind)}, to Redis`, toRedis('native', kind), 'over', 1, 'x')),
      ],
    };
  },
};
