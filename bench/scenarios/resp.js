import { target, written } from '../figures.js';
import { CONNECTIONS, DEPTHS } from '../server.js';

/** By depth: the least ratio to INCR on Redis, and to our own LIMIT. */
const TARGETS = { 1: [1.1, 0.95], 32: [1.5, 0.75] };

/** @type {import('../scenarios.js').Scenario} */
export default {
  title: 'Decisions on the Redis port',
  async run(bench) {
    const { keys } = bench.size;
    const [resp] = await bench.start(['native'], {
      portFlag: '--resp-port',
      workload: 'resp',
      label: 'Native, THROTTR.LIMIT',
    });
    const [binary] = await bench.start(['native'], {
      workload: 'throttr-window',
      label: 'Native, binary LIMIT',
    });
    const [redis] = await bench.start(['redis'], { workload: 'redis-incr', label: 'Redis, INCR' });
    const servers = [resp, binary, redis].filter(Boolean);
    for (const server of servers) await server.fill(keys);
    const rows = await bench.interleave(
      DEPTHS.flatMap((depth) => servers.map((server) => ({ server, depth }))),
      ({ server, depth }, seconds) => server.load({ depth, seconds }),
    );
    const rateOf = (server, depth) =>
      rows.find((row) => row.server === server && row.depth === depth)?.perSecond;
    return {
      about: `${CONNECTIONS} connections ask for a whole fixed-window decision on ${written(keys)} keys, chosen at random. Redis only increments a number.`,
      rows,
      columns: {
        Server: (row) => row.server.label,
        Depth: (row) => row.depth,
        'Requests/s': (row) => row.perSecond,
        'To INCR': (row) => written(row.perSecond / rateOf(redis, row.depth), 'x'),
        'CPU per request (ns)': (row) => row.cpuNs,
        'Server busy (%)': (row) => row.busy * 100,
        'p99 (µs)': (row) => row.p99Us,
      },
      targets: DEPTHS.flatMap((depth) => {
        const name = depth === 1 ? 'Unpipelined' : `Depth ${depth}`;
        const to = (peer) => rateOf(resp, depth) / rateOf(peer, depth);
        return [
          target(`${name}, to INCR on Redis`, to(redis), 'at least', TARGETS[depth][0], 'x'),
          target(`${name}, to binary LIMIT`, to(binary), 'at least', TARGETS[depth][1], 'x'),
        ];
      }),
    };
  },
};
