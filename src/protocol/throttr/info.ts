import { Traffic, type Tally } from '../../core/meter.js';
import type { Writer } from '../../streams/writer.js';
import { VERSION } from '../../base/version.js';
import type { ControlPlane } from '../../core/control-plane.js';
import { settled, type Task } from '../../core/protocol.js';
import { INFO_ORDER, Reply, type ValueSize } from './commands.js';
import type { Dialect } from './dialects.js';

const VERSION_SIZE = 16;

export function* writeInfo(
  out: Writer,
  dialect: Dialect,
  valueSize: ValueSize,
  plane: ControlPlane,
  requests: Tally,
): Task {
  const { store, clock, meter, channels, connections } = plane;
  // One bounded step, which makes the counts exact unless very many records have just expired.
  store.sweep(clock);
  const { counters, buffers, bufferBytes } = yield* settled(store.totals());
  const tallies = [...meter.requests.values()];
  const pair = (tally: Tally, i: number): Writer => out.uint(tally.totals[i], 8).uint(tally.lastMinute[i], 8);

  if (dialect.alwaysStatus) out.byte(Reply.Success);
  out.bigUint64(clock.unixNanos() / 1_000_000_000n);
  out
    .uint(sum(tallies.map((tally) => tally.totals)), 8)
    .uint(sum(tallies.map((tally) => tally.lastMinute)), 8);
  for (const type of INFO_ORDER) pair(requests, type);
  pair(meter.bytes, Traffic.Read);
  pair(meter.bytes, Traffic.Written);
  out
    .uint(counters + buffers, 8)
    .uint(counters, 8)
    .uint(buffers, 8);
  out.uint(counters * valueSize, 8).uint(bufferBytes, 8);
  out.uint(channels.subscriptionCount, 8).uint(channels.count, 8);
  out.bigUint64(clock.unixOffset()).uint(connections.count, 8).latin1(VERSION, VERSION_SIZE);
}

function sum(lists: readonly Float64Array[]): number {
  return lists.reduce((all, list) => list.reduce((total, count) => total + count, all), 0);
}
