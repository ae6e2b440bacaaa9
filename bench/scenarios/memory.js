import { ALGORITHM_WORKLOADS } from '../algorithms.js';
import { compact, target } from '../figures.js';

const COUNTER = 'Counter';
const FIXED_WINDOW = 'Fixed window';
const MAX_BYTES = { [COUNTER]: 64, [FIXED_WINDOW]: 74 };
/** A bucket's record ends once it is full again, which must not happen before it is weighed. */
const WORKLOADS = { ...ALGORITHM_WORKLOADS, 'Token bucket': 'throttr-slow-bucket' };

/** @type {import('../scenarios.js').Scenario} */
export default {
  title: 'Memory',
  async run(bench) {
    const { many, most } = bench.size;
    const rows = [];
    const add = (record, { server, bytesPerKey }) =>
      rows.push({ server, record, keys: server.keys, bytesPerKey });
    for (const keys of [many, most]) add(COUNTER, await bench.grown(keys));
    for (const server of await bench.start(['fallback', 'redis', 'current-redis', 'valkey', 'memcached'])) {
      add(COUNTER, await bench.weigh(server, many));
    }
    for (const [algorithm, workload] of Object.entries(WORKLOADS)) {
      for (const server of await bench.start(['native', 'fallback'], { workload })) {
        add(algorithm, await bench.weigh(server, many));
        await server.stop();
      }
    }
    for (const server of await bench.start(['native'], { workload: WORKLOADS[FIXED_WINDOW] })) {
      add(FIXED_WINDOW, await bench.weigh(server, most));
    }
    return {
      about:
        'The growth in resident memory of a newly started server, divided by the keys put in it. Each has 16 bytes and a TTL. Native and fallback also keep statistics for each.',
      rows,
      columns: {
        Server: (row) => row.server.label,
        Record: (row) => row.record,
        Keys: (row) => row.keys,
        'Bytes per key': (row) => row.bytesPerKey,
      },
      note: "An algorithm's record is made by one charge, so a sliding window has one slice and a concurrency limit has one hold.",
      targets: rows
        .filter(({ server, record }) => server.name === 'native' && record in MAX_BYTES)
        .map(({ record, keys, bytesPerKey }) =>
          target(
            `Per ${record.toLowerCase()} at ${compact(keys)} keys`,
            bytesPerKey,
            'at most',
            MAX_BYTES[record],
            ' bytes',
          ),
        ),
    };
  },
};
