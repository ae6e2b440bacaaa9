import {
  existsSync,
  lstatSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { Clock } from '../../src/base/clock.js';
import { createLogger } from '../../src/base/log.js';
import { Snapshots } from '../../src/snapshot/snapshots.js';
import { insert, query } from '../store/driver.js';
import { describeLocalStores } from '../store/stores.js';
import { HOUR, ManualTime } from '../support/manual-time.js';
import { SAMPLE, save, snapshotPath } from './rig.js';
import { sealed } from './sealed.js';

describeLocalStores((open) => {
  async function hold(file, { intervalMs = HOUR, driver = open(), time = new ManualTime() } = {}) {
    const snapshots = await Snapshots.open({
      file,
      intervalMs,
      store: driver.store,
      clock: new Clock(time),
      log: createLogger('silent'),
    });
    onTestFinished(() => snapshots.release().catch(() => {}));
    return { snapshots, driver, time };
  }

  it('saves a private file at the close, and knows when', async () => {
    const file = snapshotPath();
    const first = await hold(file);
    expect(first.snapshots.lastSavedMs).toBeUndefined();
    await first.driver.run([insert('k', 7n)]);
    first.time.advance(5);
    await first.snapshots.close();
    expect(statSync(file).mode & 0o777).toBe(0o600);
    const second = await hold(file);
    expect(await second.driver.one(query('k'))).toMatchObject({ amount: 7n });
    expect([first, second].map((each) => each.snapshots.lastSavedMs)).toEqual([
      first.time.wallMs(),
      first.time.wallMs(),
    ]);
  });

  it('saves nothing on release, and removes an interrupted save', async () => {
    const file = snapshotPath();
    writeFileSync(`${file}.saving`, 'half');
    await (await hold(file)).snapshots.release();
    expect(readdirSync(dirname(file), { recursive: true })).toEqual(['quotas.snapshot.lock']);
  });

  it('counts failed saves and recovers', async () => {
    const file = snapshotPath();
    const { snapshots } = await hold(file, { intervalMs: 1 });
    mkdirSync(`${file}.saving`);
    snapshots.start();
    await expect.poll(() => snapshots.failures).toBeGreaterThan(1);
    expect(snapshots.lastSavedMs).toBeUndefined();
    rmSync(`${file}.saving`, { recursive: true });
    await expect.poll(() => snapshots.lastSavedMs).toBeDefined();
    await snapshots.release();
  });

  it('has the last change after a close in the middle of a save', async () => {
    const file = snapshotPath();
    const { snapshots, driver } = await hold(file, { intervalMs: 1 });
    await driver.run(Array.from({ length: 30_000 }, (_, i) => insert(`k${i}`)));
    snapshots.start();
    await expect.poll(() => existsSync(`${file}.saving`), { interval: 1 }).toBe(true);
    await driver.run([insert('last')]);
    await snapshots.close();
    expect(snapshots.failures).toBe(0);
    expect(await (await hold(file)).driver.totals()).toMatchObject({ counters: 30_001 });
  });

  it('keeps a symbolic link, even one to nothing yet, and locks what it names', async () => {
    const [link, file] = [snapshotPath(), snapshotPath()];
    symlinkSync(file, link);
    for (let start = 0; start < 2; start++) {
      const { snapshots } = await hold(link);
      await expect(hold(file)).rejects.toMatchObject({ code: 'ERR_SNAPSHOT_LOCKED' });
      await snapshots.close();
      expect([lstatSync(link).isSymbolicLink(), lstatSync(file).isFile()]).toEqual([true, true]);
    }
  });

  it('never gives one file to two of many that start together', async () => {
    const file = snapshotPath();
    const starts = await Promise.allSettled(Array.from({ length: 6 }, () => hold(file)));
    const outcomes = starts.map((each) => (each.status === 'rejected' ? each.reason.code : 'held')).sort();
    expect(outcomes).toEqual([...Array(5).fill('ERR_SNAPSHOT_LOCKED'), 'held']);
  });

  it.runIf(process.platform === 'linux')('locks a path too long for a socket', async () => {
    const file = snapshotPath() + 'x'.repeat(200);
    const { snapshots } = await hold(file);
    await expect(hold(file)).rejects.toMatchObject({ code: 'ERR_SNAPSHOT_LOCKED' });
    await snapshots.close();
    expect(readdirSync(`${file}.lock`)).toEqual([]);
  });

  it('refuses at the start a place where it cannot save', async () => {
    const file = snapshotPath();
    mkdirSync(`${file}.saving`);
    for (const path of [file, dirname(file), join(file, 'missing', 'file')])
      await expect(hold(path)).rejects.toMatchObject({ code: 'ERR_SNAPSHOT_FILE' });
  });

  it('names a file that it refuses, and leaves it untouched and unlocked', async () => {
    const full = open();
    await full.run([...SAMPLE, ...Array.from({ length: 60_000 }, (_, i) => insert(`k${i}`))]);
    const good = await save(full);
    const file = snapshotPath();
    for (const [bytes, code, maxMemory] of [
      [Buffer.alloc(0), 'ERR_SNAPSHOT_DAMAGED'],
      [good.subarray(0, -1), 'ERR_SNAPSHOT_DAMAGED'],
      [good.subarray(0, 16 + 4 + good.readUInt32LE(16) + 32), 'ERR_SNAPSHOT_DAMAGED'],
      [sealed([], 3), 'ERR_SNAPSHOT_VERSION'],
      [good, 'ERR_SNAPSHOT_TOO_LARGE', 2 ** 20],
    ] as [Buffer, string, number?][]) {
      writeFileSync(file, bytes);
      await expect(hold(file, { driver: open(8, { maxMemory }) })).rejects.toMatchObject({
        code,
        message: expect.stringContaining(file),
      });
      expect(readFileSync(file).equals(bytes)).toBe(true);
    }
  });

  it.each([2, 5, 16])('loads a store that was full at %i MB under the same limit', async (megabytes) => {
    const file = snapshotPath();
    const limit = { maxMemory: megabytes * 2 ** 20 };
    const { snapshots, driver } = await hold(file, { driver: open(8, limit) });
    const offered = megabytes * 20_000;
    await driver.run(Array.from({ length: offered }, (_, i) => insert(`key:${i}`.padEnd(10 + (i % 50)))));
    const { counters } = await driver.totals();
    expect(counters).toBeLessThan(offered);
    await snapshots.close();
    expect(await (await hold(file, { driver: open(8, limit) })).driver.totals()).toMatchObject({ counters });
  });
});
