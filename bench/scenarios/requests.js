import { target, written } from '../figures.js';
import { fastestPeer, toFastestName } from '../peers.js';
import { CONNECTIONS, DEPTHS } from '../server.js';

/** @type {import('../scenarios.js').Scenario} */
export default {
  title: 'Requests',
  async run(bench) {
    const { keys } = bench.size;
    const servers = await bench.start([
      'native',
      'fallback',
      'redis',
      'current-redis',
      'valkey',
      'memcached',
      'ceiling',
    ]);
    for (const server of servers) await server.fill(keys);
    const rows = await bench.interleave(
      DEPTHS.flatMap((depth) => servers.map((server) => ({ server, depth }))),
      ({ server, depth }, seconds) => server.load({ depth, seconds }),
    );

    const find = (name, depth) => rows.find((row) => row.server.name === name && row.depth === depth);
    const toPeer = (row, figure = 'perSecond') => row[figure] / fastestPeer(rows, row.depth)?.[figure];
    const toCeiling = (row) => row.perSecond / find('ceiling', row.depth).perSecond;
    return {
      about: `${CONNECTIONS} connections take one unit at a time from ${written(keys)} counters, chosen at random.`,
      rows,
      columns: {
        Server: (row) => row.server.label,
        Depth: (row) => row.depth,
        'Requests/s': (row) => row.perSecond,
        'To the fastest peer': (row) => written(toPeer(row), 'x'),
        'To the ceiling': (row) => written(toCeiling(row), 'x'),
        'CPU per request (ns)': (row) => row.cpuNs,
        'Server busy (%)': (row) => row.busy * 100,
        'p50 (µs)': (row) => row.p50Us,
        'p99 (µs)': (row) => row.p99Us,
      },
      targets: [
        target('Unpipelined, to the ceiling', toCeiling(find('native', 1)), 'at least', 0.96, 'x'),
        target('Depth 32, to the ceiling', toCeiling(find('native', 32)), 'at least', 0.9, 'x'),
        ...DEPTHS.map((depth) =>
          target(toFastestName(rows, depth), toPeer(find('native', depth)), 'over', 1, 'x'),
        ),
        target("Unpipelined p99, to that peer's", toPeer(find('native', 1), 'p99Us'), 'at most', 1, 'x'),
        target('Fallback at depth 32, to the fastest peer', toPeer(find('fallback', 32)), 'over', 1, 'x'),
      ],
      chart: DEPTHS.map((depth) => ({
        title: `Requests a second, ${depth === 1 ? 'unpipelined' : `at depth ${depth}`}`,
        bars: servers.map(({ name, label }) => ({ name, label, value: find(name, depth).perSecond })),
      })),
    };
  },
};
