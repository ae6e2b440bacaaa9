import { written } from '../figures.js';
import { recipeCommand } from '../nginx.js';
import { CONNECTIONS, freePort } from '../server.js';
import { FOR_GATEWAYS, VISITORS } from './gateway.js';

/** @type {import('../scenarios.js').Scenario} */
export default {
  title: 'What a visitor pays through nginx',
  async run(bench) {
    const [ours] = await bench.start(['native'], { ...FOR_GATEWAYS, workload: 'gateway-ip' });
    await ours.fill(VISITORS);
    const proxies = [];
    for (const [label, workload, limiter] of [
      ['nginx alone', 'site-unlimited'],
      ['nginx with the recipe', 'site-limited', ours.port],
    ]) {
      const site = await freePort();
      const command = (proxy) => recipeCommand({ proxy, site, limiter });
      proxies.push(...(await bench.start(['nginx'], { label, workload, command })));
    }
    const rows = await bench.interleave(
      [1, CONNECTIONS].flatMap((connections) => proxies.map((server) => ({ server, connections }))),
      ({ server, connections }, seconds) =>
        server.run('load', { keys: VISITORS, connections, depth: 1, seconds, limit: 1e9 }),
    );

    const alone = ({ connections }) => rows.find((row) => row.connections === connections);
    return {
      about:
        `${written(VISITORS)} visitors ask one nginx worker for an empty page, which it fetches from itself as from a site, ` +
        'with and without the `auth_request` of `deploy/nginx.conf`.',
      rows,
      columns: {
        Proxy: (row) => row.server.label,
        Connections: (row) => row.connections,
        'Requests/s': (row) => row.perSecond,
        'To nginx alone': (row) => written(row.perSecond / alone(row).perSecond, 'x'),
        'p50 (µs)': (row) => row.p50Us,
        'Added (µs)': (row) => row.p50Us - alone(row).p50Us,
        'p99 (µs)': (row) => row.p99Us,
      },
      note: 'nginx and the limiter share one core, and the site does no work, so a real site loses a smaller share of its rate.',
    };
  },
};
