import { fileURLToPath } from 'node:url';
import { LONG_ROUNDS } from '../bench.js';
import { target } from '../figures.js';
import { CONNECTIONS, h2load, STREAMS } from '../h2load.js';

const LIMITS = fileURLToPath(new URL('../envoy-limits.yaml', import.meta.url));
/** h2load is given a number of calls, so that none is cut off. This many stand for a second of a round. */
const CALLS_PER_SECOND = 50_000;

/** @type {import('../scenarios.js').Scenario} */
export default {
  title: 'Decisions for Envoy',
  async run(bench) {
    const [ceiling] = await bench.start(['http2-ceiling']);
    const options = { portFlag: '--grpc-port', args: ['--envoy-config', LIMITS] };
    const servers = ceiling ? [...(await bench.start(['native'], options)), ceiling] : [];
    const measure = ({ server, rate }, seconds) =>
      h2load(server, {
        calls: Math.round(seconds * CALLS_PER_SECOND),
        core: bench.cores.load,
        perSecond: rate,
      });
    const full = await bench.interleave(
      servers.map((server) => ({ server })),
      measure,
      LONG_ROUNDS,
    );
    const half = await bench.interleave(
      servers.map((server) => ({ server, rate: full[0].perSecond / 2 })),
      measure,
      LONG_ROUNDS,
    );
    return {
      about:
        `h2load calls ShouldRateLimit with one descriptor, always the same, on ${CONNECTIONS} connections of up to ` +
        `${STREAMS} streams. Half load is half of the native server's full rate.`,
      rows: [...full, ...half],
      columns: {
        Server: (row) => row.server.label,
        Load: (row) => (row.rate ? 'half' : 'full'),
        'Calls/s': (row) => row.perSecond,
        'CPU per call (ns)': (row) => row.cpuNs,
        'p99 (µs)': (row) => row.p99Us,
      },
      targets: [
        target(
          'Calls, to node:http2 with no work',
          full[0]?.perSecond / full[1]?.perSecond,
          'at least',
          0.7,
          'x',
        ),
        target('p99 at half load', half[0]?.p99Us / 1000, 'under', 5, ' ms'),
      ],
    };
  },
};
