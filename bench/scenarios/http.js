import { target, written } from '../figures.js';
import { CONNECTIONS, DEPTHS } from '../server.js';

const KEYS = 10_000;

/** @type {import('../scenarios.js').Scenario} */
export default {
  title: 'Decisions over HTTP',
  async run(bench) {
    const ours = await bench.start(['native', 'fallback'], { portFlag: '--http-port', workload: 'http' });
    const servers = [...ours, ...(await bench.start(['nginx', 'throttlecrab-http', 'http-ceiling']))];
    for (const server of servers) await server.fill(KEYS);
    // A server of its own, or its garbage would be collected during the rounds of the fast way.
    const [slow] = await bench.start(['native'], {
      portFlag: '--http-port',
      workload: 'http-slow',
      label: 'Native, the slow way',
    });
    await slow.fill(KEYS);
    const rows = await bench.interleave(
      [
        ...DEPTHS.flatMap((depth) => servers.map((server) => ({ server, depth }))),
        { server: slow, depth: 1 },
      ],
      ({ server, depth }, seconds) => server.load({ depth, seconds }),
    );

    const rowOf = (name, depth) => rows.find((row) => row.server.name === name && row.depth === depth);
    const toNginx = (row, figure = 'perSecond') => row[figure] / rowOf('nginx', row.depth)?.[figure];
    return {
      about:
        `${CONNECTIONS} keep-alive connections ask for decisions on ${written(KEYS)} keys, chosen at random: ` +
        "`POST /v1/limit` with its RateLimit headers, throttlecrab's `POST /throttle`, or `limit_req` in front of `empty_gif` on one nginx worker with no access log.",
      rows,
      columns: {
        Server: (row) => row.server.label,
        Depth: (row) => row.depth,
        'Decisions/s': (row) => row.perSecond,
        'To nginx': (row) => written(toNginx(row), 'x'),
        'CPU per request (ns)': (row) => row.cpuNs,
        'Server busy (%)': (row) => row.busy * 100,
        'p99 (µs)': (row) => row.p99Us,
      },
      note: 'The ceiling reads the same requests and sends a reply of the same size, and does nothing else.',
      targets: DEPTHS.flatMap((depth) => {
        const name = depth === 1 ? 'Unpipelined' : `Depth ${depth}`;
        return [
          target(`${name}, to nginx`, toNginx(rowOf('native', depth)), 'at least', 1.1, 'x'),
          target(
            `${name}, to throttlecrab`,
            rowOf('native', depth).perSecond / rowOf('throttlecrab-http', depth)?.perSecond,
            'over',
            1,
            'x',
          ),
          target(`${name} p99, to nginx's`, toNginx(rowOf('native', depth), 'p99Us'), 'at most', 1, 'x'),
        ];
      }),
    };
  },
};
