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

/** What a journal does around one save. */
export interface HandOver {
  /** The id of the last journal file that the snapshot makes needless. */
  readonly retires: bigint | undefined;
  /** Called when the records are written. If it rejects, the snapshot does not replace the previous one. */
  secure(): Promise<void>;
  /** Called once the snapshot is safely in place, with its size. */
  finish(bytes: number): Promise<void>;
}

/** A journal, as the snapshots see it. */
export interface Sequel {
  /** Whether the next save should not wait for the interval. */
  readonly needsSave: boolean;
  /** Whether it holds every change that was acknowledged. */
  readonly keepsChanges: boolean;
  beginSave(): Promise<HandOver>;
  /** Ends the writing. A save after this retires the whole journal. */
  close(): Promise<void>;
}

/** After a failure, a save that a journal needs waits only this long. */
const RETRY_MS = 1000;

/** One server's hold on its snapshot file, and the schedule of its saves. */
export class Snapshots {
  readonly #parts: SnapshotParts;
  readonly #unlock: Unlock;
  readonly #complaints: Logger;
  readonly #stopping = new AbortController();
  #sequel: Sequel | undefined;
  #loadedId = 0n;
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

  /** The real path. */
  get file(): string {
    return this.#parts.file;
  }

  /** The id of the snapshot that was loaded, or 0 if there was none. */
  get loadedId(): bigint {
    return this.#loadedId;
  }

  /** Unix milliseconds of the last complete snapshot, saved or loaded. */
  get lastSavedMs(): number | undefined {
    return this.#lastSavedMs;
  }

  /** Saves that failed since the start. */
  get failures(): number {
    return this.#failures;
  }

  /** Has a journal take part in every save, and makes the save that it needs before anything is served. */
  async attach(sequel: Sequel): Promise<void> {
    this.#sequel = sequel;
    if (sequel.needsSave) await this.#tryToSave('info');
  }

  /** Begins the periodic saves. */
  start(): void {
    if (this.#stopping.signal.aborted) return;
    const { intervalMs } = this.#parts;
    const soonMs = this.#failing ? Math.min(RETRY_MS, intervalMs) : 0;
    this.#timer = setTimeout(
      () => {
        this.#timer = undefined;
        this.#saving = this.#tryToSave(this.#failing ? 'info' : 'debug').then(() => this.start());
      },
      this.#sequel?.needsSave ? soonMs : intervalMs,
    ).unref();
  }

  /** Brings the next save forward, because the journal has come to need it. */
  hurry(): void {
    if (this.#timer === undefined) return;
    clearTimeout(this.#timer);
    this.start();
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
    this.#loadedId = loaded.id;
    this.#lastSavedMs = savedMs;
    log.info({ file, records, expired, ms: Math.round(performance.now() - began) }, 'Loaded the snapshot');
    const { evicted = 0 } = await store.totals();
    if (evicted > 0) log.warn({ file, evicted }, 'Evicted buffers to fit the snapshot in --max-memory');
  }

  async #save(level: 'debug' | 'info', signal?: AbortSignal): Promise<void> {
    const { file, store, clock, log } = this.#parts;
    const began = performance.now();
    const handOver = await this.#sequel?.beginSave();
    const { records, bytes, savedMs } = await replace(file, async (write) => {
      const saved = await writeSnapshot(write, store, clock, signal, handOver?.retires);
      await handOver?.secure();
      return saved;
    });
    this.#lastSavedMs = savedMs;
    await handOver?.finish(bytes);
    this.#failing = false;
    log[level]({ file, records, bytes, ms: Math.round(performance.now() - began) }, 'Saved the snapshot');
  }

  async #tryToSave(level: 'debug' | 'info'): Promise<void> {
    const { signal } = this.#stopping;
    try {
      await this.#save(level, signal);
    } catch (error) {
      if (signal.aborted) return;
      this.#failures++;
      this.#failing = true;
      this.#complaints.error(
        { file: this.#parts.file, reason: messageOf(error) },
        'Could not save the snapshot; the previous one is kept, and the server will try again',
      );
    }
  }

  async #saveAtLast(): Promise<void> {
    await this.#stop();
    try {
      await this.#save('info');
    } catch (cause) {
      this.#failures++;
      const fate = this.#sequel?.keepsChanges ? 'are only in the journal' : 'are lost';
      throw new ThrottrError(
        'ERR_SNAPSHOT_SAVE',
        `Could not save the snapshot ${JSON.stringify(this.#parts.file)} (${messageOf(cause)}), so changes since the previous one ${fate}; check the space and permissions of its folder.`,
        { cause },
      );
    }
  }

  /** A save under way is abandoned: it is already out of date. */
  async #stop(): Promise<void> {
    this.#stopping.abort();
    clearTimeout(this.#timer);
    await this.#saving;
    await this.#sequel?.close();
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
