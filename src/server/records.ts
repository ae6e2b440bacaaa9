import type { Clock } from '../base/clock.js';
import { codeOf, ThrottrError } from '../base/errors.js';
import type { Logger } from '../base/log.js';
import type { Settings } from '../config/options.js';
import { Journal } from '../journal/journal.js';
import { JournaledStore } from '../journal/journaled-store.js';
import { VALUE_SIZES } from '../protocol/throttr/commands.js';
import { Snapshots } from '../snapshot/snapshots.js';
import type { Store } from '../store/store.js';
import type { Engines } from './engines.js';
import { maxMemoryForSnapshot } from './memory-plan.js';

export interface Records {
  readonly store: Store;
  readonly snapshots?: Snapshots;
  readonly journal?: Journal;
  /** The limit that is in force. A store in Redis has none. */
  readonly maxMemory?: number;
}

export function checkJournalOptions({ journal, snapshot }: Settings): void {
  if (journal !== 'off' && snapshot === undefined)
    throw new ThrottrError(
      'ERR_INVALID_OPTION',
      '--journal keeps its files beside a snapshot; give --snapshot a file.',
    );
}

/** Makes a store in this process, and loads its snapshot and journal if it has them. */
export async function openLocalRecords(
  settings: Settings,
  engines: Engines,
  maxMemory: number,
  clock: Clock,
  log: Logger,
): Promise<Records> {
  const { snapshot: file, snapshotInterval: intervalMs, journal: mode } = settings;
  const valueSize = VALUE_SIZES[settings.valueSize];
  const store = engines.makeStore({ valueSize, maxMemory, evicts: settings.eviction === 'lru' });
  if (file === undefined) return { store, maxMemory };
  let snapshots: Snapshots | undefined;
  try {
    snapshots = await Snapshots.open({ file, intervalMs, store, clock, log });
    const journal = await Journal.open({ mode, snapshots, store, maxMemory, clock, log });
    if (mode === 'off') return { store, maxMemory, snapshots };
    return { store: new JournaledStore(store, journal), maxMemory, snapshots, journal };
  } catch (error) {
    await snapshots?.release();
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
