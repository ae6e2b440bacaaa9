import { ALGORITHM_WORKLOADS } from '../algorithms.js';
import { target, written } from '../figures.js';
import { loadLimitScript } from '../limit-script.js';
import { fastestPeer, toFastestName } from '../peers.js';
import { CONNECTIONS, DEPTHS } from '../server.js';

/** @type {import('../scenarios.js').Scenario} */
export default {
  title: 'Rate-limit decisions',
  async run(bench) {
    const { keys } = bench.size;
    const ours = await bench.start(['native', 'fallback'], { workload: 'throttr-window' });
    const scripted = await bench.start(['redis', 'current-redis', 'valkey'], { workload: 'redis-window' });
    const builtIn = await bench.start(['current-redis'], { workload: 'redis-increx' });
    const [update] = await bench.start(['native']);
    // Servers of their own, because a key holds one kind of record.
    const others = [];
    for (const [algorithm, workload] of Object.entries(ALGORITHM_WORKLOADS).slice(1)) {
      for (const server of await bench.start(['native', 'fallback'], { workload }))
        others.push({ server, algorithm, depth: DEPTHS.at(-1) });
    }
    for (const peer of scripted) {
      peer.label += ', Lua';
      peer.settings.script = await loadLimitScript(peer.port);
    }
    for (const peer of builtIn) peer.label += ', INCREX';
    others.push({ server: update, algorithm: 'None (UPDATE)', depth: DEPTHS.at(-1) });
    const windows = [...ours, ...scripted, ...builtIn];
    for (const server of [...windows, ...others.map((each) => each.server)]) await server.fill(keys);
    // A list moves the first time that it grows, which is not the cost of its usual decision.
    for (const { server, depth, algorithm } of others)
      if (algorithm === 'Concurrency') await server.load({ depth, seconds: bench.size.settle * 2 });
    const rows = await bench.interleave(
      [
        ...DEPTHS.flatMap((depth) => windows.map((server) => ({ server, algorithm: 'Fixed window', depth }))),
        ...others,
      ],
      ({ server, depth }, seconds) => server.load({ depth, seconds }),
    );

    const windowRow = (name, depth) =>
      rows.find((row) => windows.includes(row.server) && row.server.name === name && row.depth === depth);
    const toPeer = (row) => row.perSecond / fastestPeer(rows, row.depth)?.perSecond;
    const toWindow = (row) => row.perSecond / windowRow(row.server.name, row.depth).perSecond;
    return {
      about: `${CONNECTIONS} connections ask for whole decisions on ${written(keys)} keys, chosen at random: LIMIT, DECIDE for the sliding window and concurrency, or on the peers a Lua script or Redis 8.8's own INCREX.`,
      rows,
      columns: {
        Server: (row) => row.server.label,
        Algorithm: (row) => row.algorithm,
        Depth: (row) => row.depth,
        'Decisions/s': (row) => row.perSecond,
        'To the fastest peer': (row) => written(toPeer(row), 'x'),
        'To fixed window': (row) => written(windows.includes(row.server) ? 1 : toWindow(row), 'x'),
        'CPU per decision (ns)': (row) => row.cpuNs,
        'Server busy (%)': (row) => row.busy * 100,
        'p99 (µs)': (row) => row.p99Us,
      },
      note: 'Every ratio to a peer is to its fixed window. INCREX does not say when the window ends, and the others do. Under concurrency each key has one standing hold, and a connection takes 32 more and then releases them. A release counts as a decision.',
      targets: [
        ...DEPTHS.map((depth) =>
          target(toFastestName(rows, depth), toPeer(windowRow('native', depth)), 'over', 1, 'x'),
        ),
        target('LIMIT at depth 32, to UPDATE', 1 / toWindow(rows.at(-1)), 'at least', 0.9, 'x'),
        ...rows
          .filter(({ algorithm }) => ['Sliding window', 'Concurrency'].includes(algorithm))
          .map((row) =>
            target(`${row.algorithm} to fixed, ${row.server.name}`, toWindow(row), 'at least', 0.7, 'x'),
          ),
      ],
      chart: DEPTHS.map((depth) => ({
        title: `Decisions a second, ${depth === 1 ? 'unpipelined' : `at depth ${depth}`}`,
        bars: rows
          .filter((row) => windows.includes(row.server) && row.depth === depth)
          .map(({ server: { name, label }, perSecond }) => ({ name, label, value: perSecond })),
      })),
    };
  },
};
