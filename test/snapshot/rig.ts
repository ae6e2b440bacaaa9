import { join } from 'node:path';
import { Clock } from '../../src/base/clock.js';
import { readSnapshot } from '../../src/snapshot/reader.js';
import { writeSnapshot } from '../../src/snapshot/writer.js';
import { Op, Unit } from '../../src/store/batch.js';
import { Kind } from '../../src/store/store.js';
import { temporaryFolder } from '../cli/bin.js';
import { type Driver, LARGEST, LAST_DEADLINE, SECOND } from '../store/driver.js';
import { NO_BLOCK, stateOf } from '../store/states.js';
import { ManualTime } from '../support/manual-time.js';

export const snapshotPath = () => join(temporaryFolder(), 'quotas.snapshot');

const record = (key, kind, unit, ttl, rest) => ({ op: Op.Restore, key, kind, unit, ttl, ...rest });

/** One of each thing that format 1 can hold. `ttl` is the deadline. */
export const SAMPLE = [
  record('bucket', Kind.Bucket, Unit.Milliseconds, 90n * SECOND + 1n, { amount: 6n }),
  record('counter', Kind.Counter, Unit.Seconds, 60n * SECOND, { amount: 41n }),
  record('empty', Kind.Buffer, Unit.Nanoseconds, 5n * SECOND, { value: '' }),
  record('largest', Kind.Counter, Unit.Hours, LAST_DEADLINE, { amount: LARGEST }),
  record('never', Kind.Buffer, Unit.Seconds, LARGEST, { value: 'for ever' }),
  record('\xff\x00', Kind.Buffer, Unit.Minutes, 120n * SECOND, { value: '\x00\x01\xfe' }),
];

/** One of each thing that format 2 added. The block ends at 100 s, and the entries at 20 s and 50 s. */
export const LIMITERS = (
  [
    ['blocked', Kind.Counter, 100n, 0n, stateOf(60_000n, 3n, 0n, 40n * SECOND, 0n)],
    ['fixed', Kind.Counter, 60n, 7n, stateOf(60_000n, 10n)],
    ['holds', Kind.Concurrency, 50n, 3n, listOf([30n * SECOND, 2n, 0xfedc_ba98_7654_3210n], [0n, 1n, 9n])],
    ['overdrawn', Kind.Counter, 60n, 0n, stateOf(60_000n, 3n, 2n, 0n, NO_BLOCK)],
    ['rated', Kind.Bucket, 18n, 0n, stateOf(60_000n, 10n)],
    ['slices', Kind.SlidingWindow, 50n, 3n, listOf([30n * SECOND, 2n], [0n, 1n])],
  ] as const
).map(([key, kind, seconds, amount, state]) =>
  record(key, kind, Unit.Milliseconds, seconds * SECOND, { amount, state }),
);

function listOf(...entries: bigint[][]) {
  return stateOf(60_000n, 0n, 0n, 0n, NO_BLOCK, ...entries);
}

export async function save({ store }: Driver, clock = new Clock(new ManualTime()), between = () => {}) {
  const pieces: Buffer[] = [];
  const write = async (bytes) => {
    pieces.push(Buffer.from(bytes));
    await between();
  };
  await writeSnapshot(write, store, clock);
  return Buffer.concat(pieces);
}

/** A clock that stands at these nanoseconds since the start and since 1970. */
export function clockAt(sinceStart: bigint, unixNanos: bigint) {
  const instant = { seconds: Number(sinceStart / SECOND), nanos: Number(sinceStart % SECOND) };
  const clock = Object.assign(new Clock(), instant, { tick: () => clock, unixNanos: () => unixNanos });
  return clock;
}

/** Loads on a server that starts `downMs` after a `ManualTime` does. */
export function load(file: Buffer | Buffer[], { store }: Driver, downMs = 0) {
  const time = new ManualTime();
  time.setWall(time.wallMs() + downMs);
  return readSnapshot(Array.isArray(file) ? file : [file], store, new Clock(time));
}
