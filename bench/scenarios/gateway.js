import { fileURLToPath } from 'node:url';
import { target, written } from '../figures.js';
import { CONNECTIONS, DEPTHS } from '../server.js';

export const VISITORS = 10_000;
/** How our server is started for gateways. */
export const FOR_GATEWAYS = {
  portFlag: '--http-port',
  args: ['--policies', fileURLToPath(new URL('../gateway-policies.yaml', import.meta.url))],
};
const CALLERS = ['ip', 'header'];

/** @type {import('../scenarios.js').Scenario} */
export default {
  title: 'Decisions for a gateway',
  async run(bench) {
    const cases = [];
    for (const caller of CALLERS) {
      const ours = await bench.start(['native'], { ...FOR_GATEWAYS, workload: `gateway-${caller}` });
      for (const server of [...ours, ...(await bench.start(['nginx'], { workload: `nginx-${caller}` }))]) {
        await server.fill(VISITORS);
        cases.push({ server, caller });
      }
    }
    const rows = await bench.interleave(
      DEPTHS.flatMap((depth) => cases.map((each) => ({ ...each, depth }))),
      ({ server, depth }, seconds) => server.load({ depth, seconds }),
    );

    const nginxFor = ({ caller, depth }) =>
      rows.find((row) => row.server.name === 'nginx' && row.caller === caller && row.depth === depth);
    const toNginx = (row) => row.perSecond / nginxFor(row)?.perSecond;
    return {
      about:
        `${CONNECTIONS} keep-alive connections send \`GET /v1/forward-auth/POLICY\` with a browser's headers for ` +
        `${written(VISITORS)} visitors, chosen at random. One nginx worker gets the same bytes, and has \`limit_req\` by the same header.`,
      rows,
      columns: {
        Server: (row) => row.server.label,
        Caller: (row) => row.caller,
        Depth: (row) => row.depth,
        'Decisions/s': (row) => row.perSecond,
        'To nginx': (row) => written(toNginx(row), 'x'),
        'CPU per request (ns)': (row) => row.cpuNs,
        'p99 (µs)': (row) => row.p99Us,
      },
      targets: rows
        .filter((row) => row.server.name === 'native')
        .map((row) => {
          const name = row.depth === 1 ? 'Unpipelined' : `Depth ${row.depth}`;
          return target(`${name} by ${row.caller}, to nginx`, toNginx(row), 'at least', 1, 'x');
        }),
    };
  },
};
