// Usage: records-child.js native|js SCENARIO LIMIT_BYTES. Prints by how many bytes resident memory grew.
// It drives a store directly, so that a sweep runs only where a scenario asks for one.
import { loadAddon } from '../../dist/addon/addon.js';
import { Batch, Field, Op, Status, Unit } from '../../dist/store/batch.js';
import { JsStore } from '../../dist/store/js/js-store.js';
import { NativeStore } from '../../dist/store/native-store.js';

const [name, scenario, limit] = process.argv.slice(2);
const options = { valueSize: 8, maxMemory: Number(limit), evicts: scenario === 'evicted' };
const store = name === 'js' ? new JsStore(options) : new NativeStore(loadAddon().addon, options);
const batch = new Batch();
const bytes = Buffer.alloc(100_000, 1);
const now = { seconds: 0, nanos: 0 };

function apply(op, family, number, size = 0, seconds = 3600) {
  batch.clear();
  batch.bytes = bytes;
  bytes.writeUInt32LE(family, 0);
  bytes.writeUInt32LE(number, 4);
  batch.add(op, 0, 8, 0, 0);
  batch.words[Field.ValueSize] = size;
  batch.words[Field.Unit] = Unit.Seconds;
  batch.words[Field.Ttl] = seconds;
  store.run(batch, 0, now);
  return batch.words[Field.Status] === Status.Ok;
}

/** Writes values of one size until the store is full, and returns how many it wrote. */
function fill(size, secondsOf = () => 3600) {
  let count = 0;
  while (count * size < options.maxMemory && apply(Op.Set, size, count, size, secondsOf(count))) count++;
  return count;
}

function afterLargeValues(remove) {
  const count = fill(50_000);
  for (let i = 0; i < count - 1; i++) remove(i);
  for (let i = 0; i * 900 < options.maxMemory; i++) {
    apply(Op.Set, 900, i, 900);
    // The newest large value stays, which keeps an allocator from giving back the end of its heap.
    if (i % 1000 === 0) apply(Op.Get, 50_000, count - 1);
  }
}

const SIZES = [500, 600, 700, 800, 900, 1000];
const scenarios = {
  evicted: () => afterLargeValues(() => {}),
  purged: () => afterLargeValues((i) => apply(Op.Purge, 50_000, i)),
  replaced: () => afterLargeValues((i) => apply(Op.Set, 50_000, i, 1)),
  unswept() {
    for (const size of [...SIZES, 50_000]) {
      const count = fill(size);
      for (let i = 0; i < count; i++) if (i % 50 !== 0) apply(Op.Purge, size, i);
    }
  },
  expired() {
    for (const size of SIZES) {
      fill(size, (i) => (i % 100 === 0 ? 3600 : 1));
      now.seconds++;
      while (store.sweep(now));
    }
  },
};

const before = process.memoryUsage.rss();
scenarios[scenario]();
const peak = process.resourceUsage().maxRSS * 1024 - before;
console.log(JSON.stringify({ peak, end: process.memoryUsage.rss() - before }));
