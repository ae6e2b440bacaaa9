import { ALGORITHM_WORKLOADS } from '../algorithms.js';
import { target, written } from '../figures.js';
import { loadLimitScript } from '../limit-script.js';
import { CONNECTIONS, DEPTHS } from '../server.js';

/** @type {import('../scenarios.js').Scenario} */
export default {
  title: 'Rate-limit decisions',
  async run(bench) {
    const { keys, rounds } = bench.size;
    const ours = await bench.start(['native', 'fallback'], { workload: 'throttr-window' });
    const peers = await bench.start(['redis'], { workload: 'redis-window', label: 'Redis with Lua' });
    // Servers of their own, because a key holds one kind of record.
    const others = [];
    for (const [algorithm, workload] of Object.entries(ALGORITHM_WORKLOADS).slice(1)) {
      for (const server of await bench.start(['native', 'fallback'], { workload }))
        others.push({ server, algorithm, depth: DEPTHS.at(-1) });
    }
    for (const peer of peers) peer.settings.script = await loadLimitScript(peer.port);
    const windows = [...ours, ...peers];
    for (const server of [...windows, ...others.map((each) => each.server)]) await server.fill(keys);
    // A list moves the first time that it grows, which is not the cost of its usual decision.
    for (const { server, depth, algorithm } of others)
      if (algorithm === 'Concurrency') await server.load({ depth, seconds: bench.size.settle * 2 });
    const rows = await bench.interleave(
      [
        ...DEPTHS.flatMap((depth) => windows.map((server) => ({ server, algorithm: 'Fixed window', depth }))),
        ...others,
      ],
      ({ server, depth }, seconds) => server.load({ depth, seconds: seconds * 0.625 }),
      Math.ceil(rounds / 2),
    );

    const windowRow = (name, depth) =>
      rows.find((row) => windows.includes(row.server) && row.server.name === name && row.depth === depth);
    const toRedis = (row) => row.perSecond / windowRow('redis', row.depth)?.perSecond;
    const toWindow = (row) => row.perSecond / windowRow(row.server.name, row.depth).perSecond;
    return {
      about: `${CONNECTIONS} connections ask for whole decisions on ${written(keys)} keys, chosen at random: LIMIT, DECIDE for the sliding window and concurrency, or a Lua script on Redis.`,
      rows,
      columns: {
        Server: (row) => row.server.label,
        Algorithm: (row) => row.algorithm,
        Depth: (row) => row.depth,
        'Decisions/s': (row) => row.perSecond,
        'To Redis': (row) => written(toRedis(row), 'x'),
        'To fixed window': (row) => written(toWindow(row), 'x'),
        'CPU per decision (ns)': (row) => row.cpuNs,
        'Server busy (%)': (row) => row.busy * 100,
        'p99 (µs)': (row) => row.p99Us,
      },
      note: 'Every ratio to Redis is to its fixed window. Under concurrency each key has one standing hold, and a connection takes 32 more and then releases them. A release counts as a decision.',
      targets: [
        target('Unpipelined, to Redis', toRedis(windowRow('native', 1)), 'over', 1, 'x'),
        target('Depth 32, to Redis', toRedis(windowRow('native', 32)), 'at least', 5, 'x'),
        ...rows
          .filter(({ algorithm }) => ['Sliding window', 'Concurrency'].includes(algorithm))
          .map((row) =>
            target(`${row.algorithm} to fixed, ${row.server.name}`, toWindow(row), 'at least', 0.7, 'x'),
          ),
      ],
      chart: DEPTHS.map((depth) => ({
        title: `Decisions a second, ${depth === 1 ? 'unpipelined' : `at depth ${depth}`}`,
        bars: windows.map(({ name, label }) => ({ name, label, value: windowRow(name, depth).perSecond })),
      })),
    };
  },
};
