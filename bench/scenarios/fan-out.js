import { LONG_ROUNDS } from '../bench.js';
import { written } from '../figures.js';
import { DEPTHS } from '../server.js';

/** @type {import('../scenarios.js').Scenario} */
export default {
  title: 'Fan-out',
  async run(bench) {
    const { subscribers } = bench.size;
    const servers = await bench.start(['native', 'fallback', 'redis']);
    const rows = await bench.interleave(
      DEPTHS.flatMap((depth) => servers.map((server) => ({ server, depth }))),
      ({ server, depth }, seconds) => server.run('fan-out', { subscribers, depth, seconds }),
      LONG_ROUNDS,
    );
    const redis = (depth) => rows.find((row) => row.server.name === 'redis' && row.depth === depth);
    return {
      about: `One publisher sends messages of 32 bytes to ${written(subscribers)} subscribers. It sends as many as the depth, then waits until every subscriber has them all.`,
      rows,
      columns: {
        Server: (row) => row.server.label,
        Depth: (row) => row.depth,
        'Deliveries/s': (row) => row.perSecond,
        'To Redis': (row) => written(row.perSecond / redis(row.depth)?.perSecond, 'x'),
        'CPU per delivery (ns)': (row) => row.cpuNs,
      },
    };
  },
};
