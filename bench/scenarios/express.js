import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';
import { target, written } from '../figures.js';
import { CONNECTIONS } from '../server.js';

const SITE = fileURLToPath(new URL('../site.js', import.meta.url));
/** Each limiter, with the contender that is its store. */
const STORES = { none: undefined, 'throttr-native': 'native', 'rate-limiter-flexible': 'redis' };

/** @type {import('../scenarios.js').Scenario} */
export default {
  title: 'Express',
  async run(bench) {
    const keys = bench.size.keys / 10;
    const cases = [];
    for (const [limiter, storeName] of Object.entries(STORES)) {
      const [store] = storeName
        ? await bench.start([storeName], { cores: { server: bench.cores.load } })
        : [];
      if (storeName && !store) continue;
      const [server] = await bench.start(['native'], {
        command: (port) => [process.execPath, SITE, limiter, String(store?.port), port],
        workload: store ? 'express-limited' : 'express',
        label: store ? `${limiter}${storeName === 'redis' ? ` on ${store.label}` : ''}` : 'No limiter',
      });
      server.keys = keys;
      // The load generator must leave its core to the store when it has nothing to do.
      server.settings.polls = 0;
      await server.load({ depth: 1, seconds: 2 * bench.size.settle });
      cases.push({ server, limiter });
    }
    const rows = await bench.interleave(cases, ({ server }, seconds) => server.load({ depth: 1, seconds }));

    const rowOf = (limiter) => rows.find((row) => row.limiter === limiter);
    const versionOf = (name) => createRequire(import.meta.url)(`${name}/package.json`).version;
    const ratio = rowOf('throttr-native').perSecond / rowOf('rate-limiter-flexible')?.perSecond;
    return {
      about: `${CONNECTIONS} connections request a page of Express ${versionOf('express')}, limited by one of ${written(keys)} API keys: with this package's middleware, or with rate-limiter-flexible ${versionOf('rate-limiter-flexible')} over ioredis with auto-pipelining. The application has one core, and its store shares the other with the load generator.`,
      rows,
      columns: {
        Limiter: (row) => row.server.label,
        'Requests/s': (row) => row.perSecond,
        'To no limiter': (row) => written(row.perSecond / rowOf('none').perSecond, 'x'),
        "Application's CPU per request (ns)": (row) => row.cpuNs,
        'p99 (µs)': (row) => row.p99Us,
      },
      targets: [target('Whole requests, to rate-limiter-flexible', ratio, 'over', 1, 'x')],
    };
  },
};
