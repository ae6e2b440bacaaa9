import { LONG_ROUNDS } from '../bench.js';
import { startCluster } from '../cluster.js';
import { target, written } from '../figures.js';
import { loadLimitScript } from '../limit-script.js';
import { cpuNanos } from '../processes.js';
import { CONNECTIONS, DEPTHS } from '../server.js';

/** @type {import('../scenarios.js').Scenario} */
export default {
  title: 'Throughput with Redis',
  page: 'scaling.md',
  async run(bench) {
    const { keys } = bench.size;
    const [direct] = await bench.start(['redis'], {
      workload: 'redis-window',
      label: 'The script, directly',
    });
    if (direct === undefined) return { about: 'This needs Redis.', rows: [], columns: {} };
    direct.settings.script = await loadLimitScript(direct.port);

    const { io, load } = bench.cores;
    const nodeOn = async (label, scheme, redises) => {
      const args = ['--store', `${scheme}://127.0.0.1:${redises[0].port}`, '--store-timeout', '10s'];
      const options = { workload: 'throttr-window', args, label, cores: { server: io, load } };
      const [server] = await bench.start(['native'], options);
      // A load generator that polls would take the node's time.
      if (io === load) server.settings.polls = 0;
      return { server, redises };
    };
    const setUps = [
      { server: direct, redises: [direct] },
      await nodeOn('A node on one Redis', 'redis', await bench.start(['redis'])),
      await nodeOn('A node on three masters', 'redis+cluster', await startCluster(bench)),
    ];
    for (const { server } of setUps) await server.fill(keys);
    const rows = await bench.interleave(
      DEPTHS.flatMap((depth) => setUps.map((setUp) => ({ ...setUp, depth }))),
      async ({ server, redises, depth }, seconds) => {
        const used = () => redises.reduce((sum, { pid }) => sum + cpuNanos(pid), 0);
        const before = used();
        const round = await server.load({ depth, seconds });
        return { ...round, redisNs: (used() - before) / round.requests };
      },
      LONG_ROUNDS,
    );

    const rowOf = ({ server }, depth) => rows.find((row) => row.server === server && row.depth === depth);
    const toScript = (row, figure) => row[figure] / rowOf(setUps[0], row.depth)[figure];
    const cores = (nanos) => Math.ceil(nanos / 100);
    const deep = rowOf(setUps[1], DEPTHS.at(-1));
    return {
      about:
        `${CONNECTIONS} connections ask for fixed-window decisions on ${written(keys)} keys, chosen at random, from one node or ` +
        'from [a Lua script](../bench/limit.lua) on Redis itself. Redis has one core, which the three masters share. ' +
        "The node has another, which on a machine of two is also the load generator's.",
      rows,
      columns: {
        'Asked of': (row) => row.server.label,
        Depth: (row) => row.depth,
        'Decisions/s': (row) => row.perSecond,
        'To the script': (row) => written(toScript(row, 'perSecond'), 'x'),
        'p99 (µs)': (row) => row.p99Us,
        'Node CPU (ns)': (row) => (row.server === direct ? '' : row.cpuNs),
        'Redis CPU (ns)': (row) => row.redisNs,
        'Projected cores for 10M/s': (row) =>
          `${row.server === direct ? 0 : cores(row.cpuNs)} + ${cores(row.redisNs)} Redis`,
      },
      note: 'CPU is per decision. The projection multiplies it by ten million, with no headroom.',
      targets: [
        target("Redis's CPU at depth 32, to the script's", toScript(deep, 'redisNs'), 'under', 1, 'x'),
        target('Depth 32, to the script', toScript(deep, 'perSecond'), 'at least', 0.75, 'x'),
      ],
    };
  },
};
