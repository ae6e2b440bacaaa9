import { fileURLToPath } from 'node:url';
import { target, written } from '../figures.js';
import { CONNECTIONS, DEPTHS } from '../server.js';

const FILE = fileURLToPath(new URL('../one-rule.yaml', import.meta.url));

/** @type {import('../scenarios.js').Scenario} */
export default {
  title: 'Decisions by a policy',
  async run(bench) {
    const { keys } = bench.size;
    const [inFull] = await bench.start(['native'], { workload: 'throttr-window', label: 'The rule in full' });
    const [byPolicy] = await bench.start(['native'], {
      workload: 'throttr-policy',
      label: 'A policy of that rule',
      args: ['--policies', FILE],
    });
    for (const server of [inFull, byPolicy]) await server.fill(keys);
    const rows = await bench.interleave(
      DEPTHS.flatMap((depth) => [inFull, byPolicy].map((server) => ({ server, depth }))),
      ({ server, depth }, seconds) => server.load({ depth, seconds }),
    );
    const toFull = (row) => row.perSecond / rows.find(({ depth }) => depth === row.depth).perSecond;
    return {
      about: `${CONNECTIONS} connections ask for one fixed window on ${written(keys)} keys, chosen at random, with LIMIT or with POLICY.`,
      rows,
      columns: {
        Request: (row) => row.server.label,
        Depth: (row) => row.depth,
        'Decisions/s': (row) => row.perSecond,
        'To the rule in full': (row) => written(toFull(row), 'x'),
        'CPU per decision (ns)': (row) => row.cpuNs,
        'Server busy (%)': (row) => row.busy * 100,
      },
      targets: [target('Depth 32, to the rule in full', toFull(rows.at(-1)), 'at least', 0.85, 'x')],
    };
  },
};
