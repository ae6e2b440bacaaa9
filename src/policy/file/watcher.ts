import { readdir, stat } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { codeOf, messageOf, ThrottrError } from '../../base/errors.js';
import type { Logger } from '../../base/log.js';
import type { FileState } from '../definition.js';

export interface LiveFile {
  readonly state: FileState;
  /** Reads the file now. It rejects if the file is refused, and leaves logging that to the caller. */
  reload(): Promise<void>;
  stop(): void;
}

export interface Watch<Content> {
  /** This is a file, a folder of files, or a pipe. */
  readonly path: string;
  /** The log calls the content by this plural, such as "policies". */
  readonly noun: string;
  readonly log: Logger;
  /** Any failure but a `RefusedContent` may pass by itself, so it is tried again at each look. */
  load(path: string, signal: AbortSignal): Promise<Content>;
  use(content: Content): void;
}

/** A file was read, and has mistakes. */
export class RefusedContent extends ThrottrError {
  /** This tells one bad content from another. */
  readonly digest: string;

  constructor(code: string, message: string, digest: string) {
    super(code, message);
    this.digest = digest;
  }
}

/** A change is taken at the second look that sees it. */
export const LOOK_INTERVAL_MS = 400;
const PIPE = 'pipe';

/** Loads a file, and again whenever it changes. It rejects if the first load does. */
export async function watchFile<Content>(watch: Watch<Content>): Promise<LiveFile> {
  const watcher = new Watcher(watch);
  await watcher.start();
  return watcher;
}

/** It polls, because the system's notices miss swapped links, network file systems and some containers' mounts. */
class Watcher<Content> implements LiveFile {
  state: FileState;
  readonly #watch: Watch<Content>;
  readonly #path: string;
  readonly #stopped = new AbortController();
  /** Loads take turns, so that an older content never replaces a newer one. */
  #turn: Promise<unknown> = Promise.resolve();
  #timer: NodeJS.Timeout | undefined;
  #isPipe = false;
  #lastSeen = '';
  #lastRead = '';
  #lastRefused: string | undefined;

  constructor(watch: Watch<Content>) {
    this.#watch = watch;
    this.#path = resolve(watch.path);
    this.state = { path: watch.path, loadedMs: 0, fault: undefined, failures: 0 };
  }

  async start(): Promise<void> {
    this.#lastRead = this.#lastSeen = await versionOf(this.#path);
    this.#isPipe = this.#lastRead === PIPE;
    this.#take(await this.#watch.load(this.#path, this.#stopped.signal));
    if (!this.#isPipe) this.#lookLater();
  }

  async reload(): Promise<void> {
    if (this.#isPipe) return;
    await this.#inTurn(async () => this.#read(await versionOf(this.#path), true));
  }

  stop(): void {
    this.#stopped.abort();
    clearTimeout(this.#timer);
  }

  #inTurn(step: () => Promise<void>): Promise<void> {
    const done = this.#turn.then(() => (this.#stopped.signal.aborted ? undefined : step()));
    this.#turn = done.catch(() => {});
    return done;
  }

  #lookLater(): void {
    if (this.#stopped.signal.aborted) return;
    const again = (): void => this.#lookLater();
    this.#timer = setTimeout(
      () => void this.#inTurn(() => this.#look()).then(again, again),
      LOOK_INTERVAL_MS,
    ).unref();
  }

  async #look(): Promise<void> {
    const version = await versionOf(this.#path);
    const stoodStill = version === this.#lastSeen;
    this.#lastSeen = version;
    if (stoodStill && version !== this.#lastRead) await this.#read(version, false);
  }

  async #read(version: string, onRequest: boolean): Promise<void> {
    const { noun, log, path } = this.#watch;
    const { signal } = this.#stopped;
    // What was read while the file changed may be a mix of two versions, and a later look takes the new one.
    const isStale = async (): Promise<boolean> =>
      (!onRequest && (await versionOf(this.#path)) !== version) || signal.aborted;
    try {
      // Opening a pipe would wait for a writer, perhaps for ever.
      if (version === PIPE) throw new Error(`${path} is no longer a regular file.`);
      const content = await this.#watch.load(this.#path, signal);
      if (await isStale()) return;
      this.#take(content);
      this.#lastRead = version;
      if (!onRequest) log.info({ path }, `Read the changed ${noun}`);
    } catch (error) {
      if (await isStale()) return;
      const fault = messageOf(error);
      const refused = error instanceof RefusedContent ? error.digest : fault;
      this.#lastRead = error instanceof RefusedContent ? version : '';
      if (refused !== this.#lastRefused) {
        this.#lastRefused = refused;
        this.state = { ...this.state, fault, failures: this.state.failures + 1 };
        if (!onRequest)
          log.error({ path, reason: fault }, `Refused the changed ${noun}; the earlier ones stay in force`);
      }
      if (onRequest) throw error;
    }
  }

  #take(content: Content): void {
    this.#watch.use(content);
    this.#lastRefused = undefined;
    this.state = { ...this.state, loadedMs: Date.now(), fault: undefined };
  }
}

/** Text that changes whenever a file does, or any file directly in a folder. Links are followed. */
async function versionOf(path: string, inFolder = false): Promise<string> {
  try {
    const stats = await stat(path, { bigint: true });
    if (stats.isFile()) return [stats.dev, stats.ino, stats.size, stats.mtimeNs, stats.ctimeNs].join(' ');
    if (!stats.isDirectory()) return PIPE;
    if (inFolder) return 'folder';
    const names = (await readdir(path)).sort();
    return JSON.stringify(
      await Promise.all(names.map(async (name) => [name, await versionOf(join(path, name), true)])),
    );
  } catch (error) {
    return codeOf(error) ?? 'unreadable';
  }
}
