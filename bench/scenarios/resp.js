import { CONTENDERS } from '../contenders.js';
import { target, written } from '../figures.js';
import { fastestPeer, toFastestName } from '../peers.js';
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
    const counting = await bench.start(['redis', 'current-redis', 'valkey'], { workload: 'redis-incr' });
    for (const peer of counting) peer.label += ', INCR';
    const redis = counting.find(({ name }) => name === 'redis');
    const servers = [resp, binary, ...counting, ...(await bench.start(['throttlecrab-resp']))];
    for (const server of servers) await server.fill(keys);
    const rows = await bench.interleave(
      DEPTHS.flatMap((depth) => servers.map((server) => ({ server, depth }))),
      ({ server, depth }, seconds) => server.load({ depth, seconds }),
    );
    const rateOf = (server, depth) =>
      rows.find((row) => row.server === server && row.depth === depth)?.perSecond;
    return {
      about: `${CONNECTIONS} connections ask for a whole fixed-window decision on ${written(keys)} keys, chosen at random. Redis and Valkey only increment a number, and throttlecrab decides by a token bucket.`,
      rows,
      columns: {
        Server: (row) => row.server.label,
        Depth: (row) => row.depth,
        'Requests/s': (row) => row.perSecond,
        'To the fastest peer': (row) => written(row.perSecond / fastestPeer(rows, row.depth)?.perSecond, 'x'),
        'CPU per request (ns)': (row) => row.cpuNs,
        'Server busy (%)': (row) => row.busy * 100,
        'p99 (µs)': (row) => row.p99Us,
      },
      targets: DEPTHS.flatMap((depth) => {
        const name = depth === 1 ? 'Unpipelined' : `Depth ${depth}`;
        const to = (peer) => rateOf(resp, depth) / rateOf(peer, depth);
        return [
          target(toFastestName(rows, depth), to(fastestPeer(rows, depth)?.server), 'over', 1, 'x'),
          target(
            `${name}, to INCR on ${CONTENDERS.redis.label}`,
            to(redis),
            'at least',
            TARGETS[depth][0],
            'x',
          ),
          target(`${name}, to binary LIMIT`, to(binary), 'at least', TARGETS[depth][1], 'x'),
        ];
      }),
    };
  },
};
