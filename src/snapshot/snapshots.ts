import { performance } from 'node:perf_hooks';
import type { Clock } from '../base/clock.js';
import { messageOf, ThrottrError } from '../base/errors.js';
import { type Logger, throttled } from '../base/log.js';
import type { Store } from '../store/store.js';
import { checkWritable, readIfPresent, realFile, replace } from './file.js';
import { lock, type Unlock } from './lock.js';
import { readSnapshot } from './reader.js';
import { writeSnapshot } from './writer.js';

export interface SnapshotParts {
  readonly file: string;
  /** From the end of one save to the start of the next. */
  readonly intervalMs: number;
  readonly store: Store;
  readonly clock: Clock;
  readonly log: Logger;
}

/** One server's hold on its snapshot file, and the schedule of its saves. */
export class Snapshots {
  readonly #parts: SnapshotParts;
  readonly #unlock: Unlock;
  readonly #complaints: Logger;
  readonly #stopping = new AbortController();
  #lastSavedMs: number | undefined;
  #failures = 0;
  #failing = false;
  #timer: NodeJS.Timeout | undefined;
  #saving: Promise<void> | undefined;
  #ending: Promise<void> | undefined;

  /** Locks the file and loads it into the store, which must be empty. */
  static async open(parts: SnapshotParts): Promise<Snapshots> {
    let unlock: Unlock | undefined;
    try {
      const file = await realFile(parts.file);
      unlock = await lock(file);
      if (unlock === undefined) {
        throw new ThrottrError(
          'ERR_SNAPSHOT_LOCKED',
          'The snapshot is in use by another server; stop it or choose another --snapshot.',
        );
      }
      const snapshots = new Snapshots({ ...parts, file }, unlock);
      await checkWritable(file);
      await snapshots.#load();
      return snapshots;
    } catch (cause) {
      await unlock?.();
      throw cannotOpen(parts.file, cause);
    }
  }

  private constructor(parts: SnapshotParts, unlock: Unlock) {
    this.#parts = parts;
    this.#unlock = unlock;
    this.#complaints = throttled(parts.log);
  }

  /** Unix milliseconds of the last complete snapshot, saved or loaded. */
  get lastSavedMs(): number | undefined {
    return this.#lastSavedMs;
  }

  /** Saves that failed since the start. */
  get failures(): number {
    return this.#failures;
  }

  /** Begins the periodic saves. */
  start(): void {
    if (this.#stopping.signal.aborted) return;
    this.#timer = setTimeout(() => {
      this.#saving = this.#savePeriodically();
    }, this.#parts.intervalMs).unref();
  }

  /** Unlocks without saving. */
  release(): Promise<void> {
    return (this.#ending ??= this.#stop().finally(this.#unlock));
  }

  /** Saves for the last time and unlocks. Nothing may change the store any more. */
  close(): Promise<void> {
    return (this.#ending ??= this.#saveAtLast().finally(this.#unlock));
  }

  async #load(): Promise<void> {
    const { file, store, clock, log } = this.#parts;
    const began = performance.now();
    const loaded = await readIfPresent(file, (chunks) => readSnapshot(chunks, store, clock));
    if (loaded === undefined) return;
    const { records, expired, savedMs } = loaded;
    this.#lastSavedMs = savedMs;
    log.info({ file, records, expired, ms: Math.round(performance.now() - began) }, 'Loaded the snapshot');
    const { evicted = 0 } = await store.totals();
    if (evicted > 0) log.warn({ file, evicted }, 'Evicted buffers to fit the snapshot in --max-memory');
  }

  async #save(level: 'debug' | 'info', signal?: AbortSignal): Promise<void> {
    const { file, store, clock, log } = this.#parts;
    const began = performance.now();
    const { records, bytes, savedMs } = await replace(file, (write) =>
      writeSnapshot(write, store, clock, signal),
    );
    this.#lastSavedMs = savedMs;
    this.#failing = false;
    log[level]({ file, records, bytes, ms: Math.round(performance.now() - began) }, 'Saved the snapshot');
  }

  async #savePeriodically(): Promise<void> {
    const { signal } = this.#stopping;
    try {
      await this.#save(this.#failing ? 'info' : 'debug', signal);
    } catch (error) {
      if (signal.aborted) return;
      this.#failures++;
      this.#failing = true;
      this.#complaints.error(
        { file: this.#parts.file, reason: messageOf(error) },
        'Could not save the snapshot; the previous one is kept, and the server will try again',
      );
    }
    this.start();
  }

  async #saveAtLast(): Promise<void> {
    await this.#stop();
    try {
      await this.#save('info');
    } catch (cause) {
      this.#failures++;
      throw new ThrottrError(
        'ERR_SNAPSHOT_SAVE',
        `Could not save the snapshot ${JSON.stringify(this.#parts.file)} (${messageOf(cause)}), so changes since the previous one are lost; check the space and permissions of its folder.`,
        { cause },
      );
    }
  }

  /** A save under way is abandoned: it is already out of date. */
  async #stop(): Promise<void> {
    this.#stopping.abort();
    clearTimeout(this.#timer);
    await this.#saving;
  }
}

function cannotOpen(file: string, cause: unknown): ThrottrError {
  const name = JSON.stringify(file);
  if (cause instanceof ThrottrError) {
    return new ThrottrError(
      cause.code,
      cause.message.replace(/^The snapshot/, (words) => `${words} ${name}`),
    );
  }
  return new ThrottrError(
    'ERR_SNAPSHOT_FILE',
    `Cannot use the snapshot ${name} (${messageOf(cause)}); give --snapshot a file in a folder that this user can write.`,
    { cause },
  );
}
