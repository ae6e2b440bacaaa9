import { setImmediate as nextTurn } from 'node:timers/promises';
import Benchmark from 'benchmark';
import { loadAddon } from '../../dist/addon/addon.js';
import { Batch, Field, Op, Status, Unit } from '../../dist/store/batch.js';
import { JsStore } from '../../dist/store/js/js-store.js';
import { NativeStore } from '../../dist/store/native-store.js';
import { median, written } from '../figures.js';

const KEY_BYTES = 16;
const VALUE_BYTES = 32;
const QUOTA = 2 ** 31 - 1;
const TTL_SECONDS = 3600;
/** A prime, so that stepping by it meets every key, in another order than they were created in. */
const SCATTER = 7919;
const START = { seconds: 0, nanos: 0 };
const TOO_LATE = { seconds: TTL_SECONDS, nanos: 0 };

/** With `over`, passes share a store that this operation has filled. Otherwise each pass has a new one. */
const OPERATIONS = {
  insert: { op: Op.Insert },
  query: { op: Op.Query, over: Op.Insert },
  decrease: { op: Op.DecreaseQuota, over: Op.Insert },
  set: { op: Op.Set, over: Op.Set },
  get: { op: Op.Get, over: Op.Set },
  'insert and expire': { op: Op.Insert, expire: true },
};

/** Applies `op` to every key in `batch.bytes`, and checks each result. */
function pass(store, batch, op, batchSize, step) {
  const { words } = batch;
  const keys = batch.bytes.length / KEY_BYTES;
  const amount = op === Op.Insert ? QUOTA : 1;
  for (let done = 0, key = 0; done < keys;) {
    batch.end = 0;
    for (const end = Math.min(done + batchSize, keys); done < end; done++, key = (key + step) % keys) {
      const at = batch.add(op, key * KEY_BYTES, KEY_BYTES, 0, 0);
      words[at + Field.Unit] = Unit.Seconds;
      words[at + Field.Ttl] = TTL_SECONDS;
      words[at + Field.Ttl + 1] = 0;
      // The words of a counter's amount are also those of a value's place and size.
      words[at + Field.Amount] = amount;
      words[at + Field.ValueSize] = op === Op.Set ? VALUE_BYTES : 0;
    }
    for (let from = 0; from < batch.end;) from = store.run(batch, from, START);
    for (let at = 0; at < batch.end; at += Field.Stride) {
      if (words[at + Field.Status] !== Status.Ok)
        throw new Error(`${Op[op]} failed in the ${store.name} store`);
    }
  }
}

function sweepAll(store) {
  for (let sweeps = 0; store.totals().counters > 0; sweeps++) {
    if (sweeps === 1e6) throw new Error(`The ${store.name} store keeps expired records`);
    store.sweep(TOO_LATE);
  }
}

/** @returns {number} the median seconds for a pass */
function time(open, batch, { op, over, expire }, batchSize, { round, rounds }) {
  const shared = over && open();
  if (shared) pass(shared, batch, over, 256, 1);
  const once = () => {
    const store = shared ?? open();
    pass(store, batch, op, batchSize, SCATTER);
    if (expire) sweepAll(store);
    if (!shared) store.close();
  };
  once();
  const benchmark = new Benchmark(once, {
    maxTime: round / 2,
    minTime: round / 20,
    minSamples: rounds,
  }).run();
  shared?.close();
  if (benchmark.error) throw benchmark.error;
  return median(benchmark.stats.sample);
}

/** @type {import('../scenarios.js').Scenario} */
export default {
  title: 'Stores in process',
  async run(bench) {
    const { addon, reason } = loadAddon();
    if (!addon) throw new Error(`There is no native store, because ${reason}.`);
    const { keys } = bench.size;
    const options = { valueSize: 4 };
    const stores = { native: () => new NativeStore(addon, options), js: () => new JsStore(options) };
    const batch = new Batch();
    batch.bytes = Buffer.from(
      Array.from({ length: keys }, (_, i) => String(i).padStart(KEY_BYTES, 'k')).join(''),
    );

    const rows = [];
    for (const [operation, how] of Object.entries(OPERATIONS)) {
      bench.progress(operation);
      for (const batchSize of [1, 256]) {
        const row = { operation, batchSize };
        for (const [name, open] of Object.entries(stores)) {
          row[`${name}Ns`] = (time(open, batch, how, batchSize, bench.size) * 1e9) / keys;
          // Lets Ctrl-C in.
          await nextTurn();
        }
        rows.push(row);
      }
    }
    return {
      about: `Time for one operation with no sockets, over ${written(keys)} keys, including filling the batch and checking its results. Inserts start from an empty store, and values are ${VALUE_BYTES} bytes. The last operation also sweeps every key away.`,
      rows,
      columns: {
        Operation: (row) => row.operation,
        Batch: (row) => row.batchSize,
        'Native (ns)': (row) => row.nativeNs,
        'TypeScript (ns)': (row) => row.jsNs,
        'Native speed': (row) => written(row.jsNs / row.nativeNs, 'x'),
      },
    };
  },
};
