import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { onTestFinished } from 'vitest';
import { Clock, nanosOf } from '../../src/base/clock.js';
import { Journal } from '../../src/journal/journal.js';
import { JournaledStore } from '../../src/journal/journaled-store.js';
import { Snapshots } from '../../src/snapshot/snapshots.js';
import { snapshotPath } from '../snapshot/rig.js';
import { Driver } from '../store/driver.js';
import { createJs } from '../store/stores.js';
import { ManualTime } from '../support/manual-time.js';

/** The files beside a snapshot, by name. */
export type Image = Record<string, Buffer>;

export const SNAPSHOT = 'quotas.snapshot';
export const FIRST = `${SNAPSHOT}.journal.1`;

/** Opens a store with its snapshot and journal, as a server does. */
export async function openRecords(file: string, options = {}) {
  const given = { mode: 'second', create: createJs, time: new ManualTime(), intervalMs: 1e9, ...options };
  const { mode, create, time, intervalMs, maxMemory, evicts } = given as typeof given & Record<string, never>;
  const logs: { level: string; message: string; fields }[] = [];
  const at = (level) => (fields, message) => void logs.push({ level, message, fields });
  const log = { debug: at('debug'), info: at('info'), warn: at('warn'), error: at('error') };
  const clock = (options as { clock?: Clock }).clock ?? new Clock(time);
  const store = create({ valueSize: 8, maxMemory, evicts });
  const snapshots = await Snapshots.open({ file, intervalMs, store, clock, log });
  const end = () => snapshots.release().finally(() => store.close());
  onTestFinished(() => end().catch(() => {}));
  const parts = { mode, snapshots, store, maxMemory: maxMemory ?? Infinity, clock, log };
  const journal = await Journal.open(parts as never).catch(async (error) => {
    await end();
    throw error;
  });
  const driver = new Driver(mode === 'off' ? store : new JournaledStore(store as never, journal));
  driver.time = nanosOf(clock.tick());
  snapshots.start();
  return {
    ...{ file, clock, driver, journal, snapshots, end },
    logged: (text: string) => logs.filter(({ message }) => message.includes(text)),
    advance(ms: number) {
      time.advance(ms);
      driver.time = nanosOf(clock.tick());
    },
    /** What is kept of each record, with the time that it has left. */
    async records() {
      return (await driver.dump()).map(({ key, kind, unit, deadline, amount, value, state }) => {
        const left = deadline >= 2n ** 63n ? 'ages' : deadline - driver.time;
        return { key, kind, unit, left, amount, value, state };
      });
    },
  };
}

/** What a process that dies at this moment leaves behind. */
export function imageOf(file: string): Image {
  const files = readdirSync(dirname(file), { withFileTypes: true }).filter((entry) => entry.isFile());
  return Object.fromEntries(files.map(({ name }) => [name, readFileSync(join(dirname(file), name))]));
}

/** Puts the files in a new folder, and gives the snapshot's path. */
export function place(image: Image): string {
  const file = snapshotPath();
  for (const [name, bytes] of Object.entries(image)) writeFileSync(join(dirname(file), name), bytes);
  return file;
}

export const journalsIn = (image: Image) => Object.keys(image).filter((name) => name.includes('.journal.'));
