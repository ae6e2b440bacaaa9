import { createHash } from 'node:crypto';
import { join } from 'node:path';
import { Clock } from '../../src/base/clock.js';
import { readSnapshot } from '../../src/snapshot/reader.js';
import { writeSnapshot } from '../../src/snapshot/writer.js';
import { Op, Unit } from '../../src/store/batch.js';
import { Kind } from '../../src/store/store.js';
import { temporaryFolder } from '../cli/bin.js';
import { type Driver, LARGEST, LAST_DEADLINE, SECOND } from '../store/driver.js';
import { ManualTime } from '../support/manual-time.js';

export const snapshotPath = () => join(temporaryFolder(), 'quotas.snapshot');

const record = (key, kind, unit, ttl, rest) => ({ op: Op.Restore, key, kind, unit, ttl, ...rest });

/** One of each thing that a snapshot can hold. `ttl` is the deadline. */
export const SAMPLE = [
  record('bucket', Kind.Bucket, Unit.Milliseconds, 90n * SECOND + 1n, { amount: 6n }),
  record('counter', Kind.Counter, Unit.Seconds, 60n * SECOND, { amount: 41n }),
  record('empty', Kind.Buffer, Unit.Nanoseconds, 5n * SECOND, { value: '' }),
  record('largest', Kind.Counter, Unit.Hours, LAST_DEADLINE, { amount: LARGEST }),
  record('never', Kind.Buffer, Unit.Seconds, LARGEST, { value: 'for ever' }),
  record('\xff\x00', Kind.Buffer, Unit.Minutes, 120n * SECOND, { value: '\x00\x01\xfe' }),
];

export async function save({ store }: Driver, clock = new Clock(new ManualTime()), between = () => {}) {
  const pieces: Buffer[] = [];
  const write = async (bytes) => {
    pieces.push(Buffer.from(bytes));
    await between();
  };
  await writeSnapshot(write, store, clock);
  return Buffer.concat(pieces);
}

/** Loads on a server that starts `downMs` after a `ManualTime` does. */
export function load(file: Buffer | Buffer[], { store }: Driver, downMs = 0) {
  const time = new ManualTime();
  time.setWall(time.wallMs() + downMs);
  return readSnapshot(Array.isArray(file) ? file : [file], store, new Clock(time));
}

/** A file with true checksums around any payloads, built from the manual alone. */
export function sealed(payloads: Buffer[], version = 1) {
  const header = Buffer.from('\x89THROTTR........', 'latin1');
  header.writeUInt32LE(version, 8);
  header.writeInt32LE(~version, 12);
  const pieces: Buffer[] = [header];
  for (const payload of payloads) {
    const block = Buffer.concat([Buffer.alloc(4), payload]);
    block.writeUInt32LE(payload.length);
    pieces.push(block, createHash('sha256').update(pieces.at(-1)!).update(block).digest());
  }
  return Buffer.concat(pieces);
}
