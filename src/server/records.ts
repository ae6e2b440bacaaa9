import type { Clock } from '../base/clock.js';
import { codeOf } from '../base/errors.js';
import type { Logger } from '../base/log.js';
import type { Settings } from '../config/options.js';
import { VALUE_SIZES } from '../protocol/throttr/commands.js';
import { Snapshots } from '../snapshot/snapshots.js';
import type { Store } from '../store/store.js';
import type { Engines } from './engines.js';
import { maxMemoryForSnapshot } from './memory-plan.js';

export interface Records {
  readonly store: Store;
  readonly snapshots?: Snapshots;
  /** The limit that is in force. A store in Redis has none. */
  readonly maxMemory?: number;
}

/** Makes a store in this process, and loads its snapshot if it has one. */
export async function openLocalRecords(
  settings: Settings,
  engines: Engines,
  maxMemory: number,
  clock: Clock,
  log: Logger,
): Promise<Records> {
  const { snapshot: file, snapshotInterval: intervalMs } = settings;
  const valueSize = VALUE_SIZES[settings.valueSize];
  const store = engines.makeStore({ valueSize, maxMemory, evicts: settings.eviction === 'lru' });
  if (file === undefined) return { store, maxMemory };
  try {
    return { store, maxMemory, snapshots: await Snapshots.open({ file, intervalMs, store, clock, log }) };
  } catch (error) {
    await store.close();
    // What was saved under a default must load under the default, which has not always been the same.
    const larger = settings.maxMemory ?? maxMemoryForSnapshot();
    if (codeOf(error) !== 'ERR_SNAPSHOT_TOO_LARGE' || larger <= maxMemory) throw error;
    log.warn(
      { maxMemory: larger },
      'The snapshot needs more than the default --max-memory, which leaves the process little room',
    );
    return openLocalRecords(settings, engines, larger, clock, log);
  }
}
