import { performance } from 'node:perf_hooks';
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Clock, Instant } from '../base/clock.js';
import type { Eventually } from '../store/store.js';
import { FrameBuilder } from './frame-builder.js';
import type { OpenFile } from './open-file.js';

const SYNC_EVERY_MS = 1000;
/** A write that took longer has waited for the disk, so those of the next second leave the JavaScript thread. */
const MAX_QUICK_WRITE_MS = 10;
const SLOW_FOR_MS = 1000;
const MAX_GATHER_MS = 2;
/** While a frame is smaller than the one before, its clients may be about to send, so a lull this short is waited out. */
const MAX_LULL_MS = 0.05;

export interface AppenderParts {
  /** Whether a change counts as written only once it is synced. */
  readonly syncsAlways: boolean;
  readonly clock: Clock;
  readonly onWrite: (bytes: number) => void;
  /** Called once, after which nothing more is written or synced. */
  readonly onFailure: (error: unknown) => void;
}

/** Decides when changes are written and synced. Its results say whether they were, and it never rejects. */
export class Appender {
  readonly #parts: AppenderParts;
  readonly #frame = new FrameBuilder();
  #file: OpenFile;
  #failed = false;
  /** The steps on the file run one after another. Only the sync of each second runs beside them. */
  #lastStep = Promise.resolve(true);
  #stepsLeft = 0;
  #syncing: Promise<void> | undefined;
  #syncTimer: NodeJS.Timeout | undefined;
  /** The step that will write what `#frame` has gathered. */
  #commit: Promise<boolean> | undefined;
  #gatherMs = 0;
  #lastGathered = 0;
  #slowUntilMs = 0;

  constructor(file: OpenFile, parts: AppenderParts) {
    this.#file = file;
    this.#parts = parts;
  }

  /** Writes the rows of a batch's changes, at once if the disk is idle and no sync has to be waited for. */
  append(rows: Buffer, now: Instant): Eventually<boolean> {
    const { syncsAlways, clock } = this.#parts;
    try {
      this.#frame.add(rows, now, clock.unixOffset());
      if (syncsAlways || this.#stepsLeft > 0 || !this.#writesQuickly)
        return (this.#commit ??= this.#enqueue(() => this.#writeGathered()));
      this.#writeNow();
    } catch (error) {
      this.fail(error);
    }
    return !this.#failed;
  }

  /** Waits, if it has to, until everything that was appended so far counts as written. */
  written(): Eventually<boolean> {
    return this.#stepsLeft > 0 ? this.#lastStep : !this.#failed;
  }

  /** Syncs everything that was appended so far. */
  sync(): Promise<boolean> {
    return this.#enqueue(() => this.#syncAll());
  }

  /** Goes on in another file. The old one is synced first, so that only the last file can have a torn tail. */
  async moveTo(next: OpenFile): Promise<boolean> {
    let unused = next;
    const moved = await this.#enqueue(async () => {
      await this.#syncAll();
      if (!this.#failed) [this.#file, unused] = [next, this.#file];
    });
    await unused.close();
    return moved;
  }

  fail(error: unknown): void {
    if (this.#failed) return;
    this.#failed = true;
    this.#parts.onFailure(error);
  }

  async close(): Promise<void> {
    await this.sync();
    clearTimeout(this.#syncTimer);
    await this.#file.close();
  }

  #enqueue(step: () => Promise<void>): Promise<boolean> {
    this.#stepsLeft++;
    return (this.#lastStep = this.#lastStep.then(async () => {
      try {
        if (!this.#failed) await step();
      } catch (error) {
        this.fail(error);
      }
      this.#stepsLeft--;
      return !this.#failed;
    }));
  }

  /** The kernel may hold a write back while it syncs the same file. */
  get #writesQuickly(): boolean {
    return this.#syncing === undefined && this.#parts.clock.ms >= this.#slowUntilMs;
  }

  async #writeGathered(): Promise<void> {
    await this.#gather();
    if (this.#failed) return;
    this.#commit = undefined;
    const began = performance.now();
    if (this.#writesQuickly) this.#writeNow();
    else await this.#writeElsewhere();
    if (!this.#parts.syncsAlways) return;
    await this.#file.sync();
    this.#gatherMs = Math.min(2 * (performance.now() - began), MAX_GATHER_MS);
  }

  /**
   * Lets the replies of the step before go out, and waits while turns keep bringing changes. Clients that
   * missed this sync would need one of their own, so the wait is worth about as long as a sync takes.
   */
  async #gather(): Promise<void> {
    const frame = this.#frame;
    let grewMs = performance.now();
    const untilMs = grewMs + this.#gatherMs;
    for (let size = 0; ; size = frame.size) {
      await nextTurn();
      const nowMs = performance.now();
      if (frame.size > size) grewMs = nowMs;
      else if (size >= this.#lastGathered || nowMs - grewMs > MAX_LULL_MS) break;
      if (nowMs >= untilMs) break;
    }
    this.#lastGathered = frame.size;
  }

  #writeNow(): void {
    const frame = this.#frame.take();
    const began = performance.now();
    this.#file.writeNow(frame);
    this.#wrote(frame, began);
  }

  async #writeElsewhere(): Promise<void> {
    const frame = this.#frame.take();
    const began = performance.now();
    await this.#file.write(frame);
    this.#wrote(frame, began);
  }

  #wrote(frame: Buffer, began: number): void {
    const { syncsAlways, clock, onWrite } = this.#parts;
    onWrite(frame.length);
    const tookMs = performance.now() - began;
    if (tookMs > MAX_QUICK_WRITE_MS) this.#slowUntilMs = clock.ms + tookMs + SLOW_FOR_MS;
    if (syncsAlways) return;
    this.#syncTimer ??= setTimeout(() => void this.#enqueue(() => this.#beginSync()), SYNC_EVERY_MS).unref();
  }

  /** If the sync of the second before is still running, writes wait for it, which bounds what a power cut loses. */
  async #beginSync(): Promise<void> {
    this.#syncTimer = undefined;
    await this.#syncing;
    if (this.#failed) return;
    this.#syncing = this.#file
      .sync()
      .catch((error: unknown) => this.fail(error))
      .finally(() => (this.#syncing = undefined));
  }

  async #syncAll(): Promise<void> {
    await this.#syncing;
    if (!this.#failed) await this.#file.sync();
  }
}
