import { LONG_ROUNDS } from '../bench.js';
import { DEPTHS } from '../server.js';

/** @type {import('../scenarios.js').Scenario} */
export default {
  title: 'I/O threads',
  async run(bench) {
    const cases = [];
    for (const threads of [1, 2]) {
      const [server] = await bench.start(['native'], { args: ['--threads', String(threads)], cores: {} });
      // A load generator that spins would keep an I/O thread from the core that they share.
      server.settings.polls = 0;
      await server.fill(bench.size.keys);
      cases.push({ server, threads });
    }
    const rows = await bench.interleave(
      DEPTHS.flatMap((depth) => cases.map((each) => ({ ...each, depth }))),
      async ({ server, depth }, seconds) => {
        const round = await server.load({ depth, seconds });
        if (round.mainCpuNs === 0)
          throw new Error("This kernel does not report a thread's CPU time in schedstat.");
        return { ...round, projectedPerSecond: 1e9 / round.mainCpuNs };
      },
      LONG_ROUNDS,
    );
    return {
      about:
        'The same requests with `--threads`. Nothing is pinned to a core here, and the load generator sleeps when it has nothing to do. With fewer than three cores, the threads and the load generator compete, so a second thread cannot raise the rate.',
      rows,
      columns: {
        Threads: (row) => row.threads,
        Depth: (row) => row.depth,
        'Requests/s': (row) => row.perSecond,
        'All CPU per request (ns)': (row) => row.cpuNs,
        'JavaScript thread (ns)': (row) => row.mainCpuNs,
        'Projected limit (requests/s)': (row) => row.projectedPerSecond,
      },
      note: 'The last column is a projection, not a measurement: the rate at which the JavaScript thread would fill its core, if I/O and load had all the cores they needed and its cost per request stayed the same.',
    };
  },
};
