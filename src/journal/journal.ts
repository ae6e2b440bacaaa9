import { rm } from 'node:fs/promises';
import { dirname } from 'node:path';
import type { Instant } from '../base/clock.js';
import { messageOf, ThrottrError } from '../base/errors.js';
import { type Logger, throttled } from '../base/log.js';
import type { Settings } from '../config/options.js';
import { syncFolder } from '../snapshot/file.js';
import type { HandOver, Sequel, Snapshots } from '../snapshot/snapshots.js';
import type { Changes, Eventually } from '../store/store.js';
import { Appender } from './appender.js';
import { type Chain, findChain, hasFrames, journalPath } from './chain.js';
import { Header } from './format.js';
import { OpenFile } from './open-file.js';
import { replay, type ReplayParts } from './replay.js';

/** A journal starts a snapshot once it is larger than this and than the last snapshot. */
export const MAX_JOURNAL_BYTES: number = 128 * 1024 * 1024;

export interface JournalParts extends ReplayParts {
  readonly mode: Settings['journal'];
  /** Its file is locked, and loaded into the store. */
  readonly snapshots: Snapshots;
}

interface KeptFile {
  readonly path: string;
  readonly id: bigint | undefined;
  readonly size: number;
}

/**
 * The files that hold the changes since the last snapshot, and their hand-over to the next.
 *
 * While it is `writable`, a save moves on to a new file and retires the ones before. Otherwise the store does not
 * change, so a save retires them all. That is how it starts after a crash, recovers from a failure, and stops.
 */
export class Journal implements Sequel {
  /** Times that writing has had to stop. */
  failures = 0;
  /** The size of the rows that `record` took last. */
  recordedBytes = 0;
  readonly #parts: JournalParts;
  readonly #complaints: Logger;
  /** Those that the last snapshot needs, and those that it retired but that are not removed yet. */
  #live: KeptFile[];
  readonly #retired: KeptFile[];
  #lastNumber: number;
  /** What the next file follows if none is live. */
  #snapshotId: bigint;
  #maxBytes = MAX_JOURNAL_BYTES;
  #bytesSinceSave = 0;
  #writing: { readonly appender: Appender; readonly changes: Changes } | undefined;
  #ending: Promise<void> | undefined;
  #closed = false;

  /** Replays what it finds, in any mode. A journal that cannot be written yet starts all the same, and keeps trying. */
  static async open(parts: JournalParts): Promise<Journal> {
    const { snapshots } = parts;
    try {
      const chain = await findChain(snapshots.file, snapshots.loadedId);
      if (chain.live.some(hasFrames)) await replay(chain.live, parts);
      const journal = new Journal(parts, chain);
      if (journal.#live.length === 0) await journal.#beginAfresh().catch((error) => journal.#report(error));
      await snapshots.attach(journal);
      return journal;
    } catch (cause) {
      if (cause instanceof ThrottrError) throw cause;
      throw new ThrottrError(
        'ERR_SNAPSHOT_FILE',
        `Cannot read the journal of ${JSON.stringify(snapshots.file)} (${messageOf(cause)}); let this user read its folder and its files.`,
        { cause },
      );
    }
  }

  private constructor(parts: JournalParts, { all, live, lastNumber }: Chain) {
    const needed = live.some(hasFrames) ? live.map(({ path }) => path) : [];
    const files = all.map(({ path, link, size }) => ({ path, id: link?.id, size }));
    this.#parts = parts;
    this.#complaints = throttled(parts.log);
    this.#live = files.filter(({ path }) => needed.includes(path));
    this.#retired = files.filter(({ path }) => !needed.includes(path));
    this.#lastNumber = lastNumber;
    this.#snapshotId = parts.snapshots.loadedId;
  }

  get keepsChanges(): boolean {
    return this.#parts.mode !== 'off';
  }

  get writable(): boolean {
    return this.#writing !== undefined;
  }

  get needsSave(): boolean {
    if (this.writable) return this.#bytesSinceSave > this.#maxBytes;
    return this.keepsChanges || this.#live.length > 0;
  }

  /** The size of its files. */
  get bytes(): number {
    return [...this.#retired, ...this.#live].reduce((sum, { size }) => sum + size, 0);
  }

  /** Writes what the store's last `run` has changed, and says whether that may be acknowledged. */
  record(now: Instant): Eventually<boolean> {
    if (this.#writing === undefined) return false;
    const { appender, changes } = this.#writing;
    try {
      const rows = changes.take(now);
      this.recordedBytes = rows.length;
      return rows.length === 0 || appender.append(rows, now);
    } catch (error) {
      appender.fail(error);
      return false;
    }
  }

  /** Whether every change so far may be acknowledged. */
  written(): Eventually<boolean> {
    return this.#writing?.appender.written() ?? false;
  }

  async beginSave(): Promise<HandOver> {
    const appender = this.#writing?.appender;
    if (appender === undefined) return this.#handOverAll();
    // After a save that failed, the file that it began serves the next one too.
    if (this.#live.length === 1) await this.#moveOn(appender);
    return {
      retires: this.#live[0].id,
      // The snapshot may hold any change made so far, and part of a decision, which the journal must complete.
      secure: async (): Promise<void> => mustHaveWorked(await appender.sync()),
      finish: (bytes): Promise<void> => {
        this.#retire(1, bytes);
        return this.#removeRetired();
      },
    };
  }

  async close(): Promise<void> {
    this.#closed = true;
    this.#endWriting();
    await this.#ending;
  }

  async #handOverAll(): Promise<HandOver> {
    await this.#ending;
    const hasFiles = this.keepsChanges || this.#retired.length > 0;
    return {
      retires: this.#live.at(-1)?.id ?? (hasFiles ? this.#snapshotId : undefined),
      secure: (): Promise<void> => Promise.resolve(),
      finish: async (bytes): Promise<void> => {
        this.#retire(this.#live.length, bytes);
        await this.#beginAfresh();
        if (this.writable && this.failures > 0) this.#parts.log.info({}, 'The journal can be written again');
      },
    };
  }

  /** No file is live. */
  async #beginAfresh(): Promise<void> {
    const { mode, store, clock } = this.#parts;
    await this.#removeRetired();
    if (!this.keepsChanges || this.#closed) return;
    const changes = store.trackChanges();
    const appender = new Appender(await this.#create(this.#snapshotId), {
      syncsAlways: mode === 'always',
      clock,
      onWrite: (bytes): void => this.#grow(bytes),
      onFailure: (error): void => this.#fail(error),
    });
    this.#writing = { appender, changes };
  }

  async #moveOn(appender: Appender): Promise<void> {
    mustHaveWorked(await appender.moveTo(await this.#create(this.#live[0].id as bigint)));
  }

  /** After a failure the same name is used again, so that no stray file is left between two others. */
  async #create(follows: bigint): Promise<OpenFile> {
    const path = journalPath(this.#parts.snapshots.file, this.#lastNumber + 1);
    const file = await OpenFile.create(path, follows);
    this.#lastNumber++;
    this.#live.push(file);
    return file;
  }

  #grow(bytes: number): void {
    const wasSmall = this.#bytesSinceSave <= this.#maxBytes;
    this.#bytesSinceSave += bytes;
    if (wasSmall && this.needsSave) this.#parts.snapshots.hurry();
  }

  #retire(count: number, snapshotBytes: number): void {
    this.#snapshotId = this.#live[count - 1]?.id ?? this.#snapshotId;
    this.#retired.push(...this.#live.splice(0, count));
    this.#maxBytes = Math.max(MAX_JOURNAL_BYTES, snapshotBytes);
    this.#bytesSinceSave = this.#live.reduce((sum, { size }) => sum + size - Header.Size, 0);
  }

  /** The oldest go first, because a snapshot names only the last that it retires. */
  async #removeRetired(): Promise<void> {
    try {
      for (; this.#retired.length > 0; this.#retired.shift()) {
        await rm(this.#retired[0].path, { force: true });
        await syncFolder(dirname(this.#retired[0].path));
      }
    } catch (error) {
      this.#complaints.warn(
        { file: this.#retired[0].path, reason: messageOf(error) },
        'Could not remove a journal file that is no longer needed; the next save will try again',
      );
    }
  }

  /** The kernel may have dropped pages that it could not write, so only a new snapshot is trusted after this. */
  #fail(error: unknown): void {
    this.#report(error);
    this.#endWriting();
    this.#parts.snapshots.hurry();
  }

  #report(error: unknown): void {
    this.failures++;
    this.#complaints.error(
      { file: this.#parts.snapshots.file, reason: messageOf(error) },
      'Could not write the journal; changes are refused until a new snapshot is saved',
    );
  }

  #endWriting(): void {
    const appender = this.#writing?.appender;
    this.#writing = undefined;
    if (appender !== undefined) this.#ending = appender.close();
  }
}

function mustHaveWorked(worked: boolean): void {
  if (!worked) throw new Error('the journal failed meanwhile');
}
