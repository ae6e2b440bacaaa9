import { performance } from 'node:perf_hooks';
import type { Clock } from '../base/clock.js';
import type { Logger } from '../base/log.js';
import type { LocalStore } from '../store/store.js';
import { hasFrames, type LiveFile, withSource } from './chain.js';
import { damagedJournal, Header } from './format.js';
import { FrameReader, type Source } from './frame-reader.js';
import { BadFrame, Replayer } from './replayer.js';

/** No entry's record takes more than this many times its bytes. */
const MAX_MEMORY_PER_BYTE = 8;

export interface ReplayParts {
  readonly store: LocalStore;
  readonly maxMemory: number;
  readonly clock: Clock;
  readonly log: Logger;
}

/** Applies the files that go on from the snapshot in the store. It changes none of them. */
export async function replay(live: readonly LiveFile[], parts: ReplayParts): Promise<void> {
  const { store, maxMemory, clock, log } = parts;
  const files = live.filter(hasFrames);
  const bytes = files.reduce((sum, { size }) => sum + size, 0);
  const began = performance.now();
  const { memoryBytes = 0, evicted: evictedBefore = 0 } = store.totals();
  // A snapshot taken in slices has some keys from later than the journal's start. Together with those that the
  // journal brings back for a while, they may be more than the server ever held, so near the limit they go first.
  if (memoryBytes + bytes * MAX_MEMORY_PER_BYTE > maxMemory)
    await replayFiles(files, new Replayer(store, clock, false));
  const replayer = new Replayer(store, clock, true);
  const torn = await replayFiles(files, replayer);

  const file = files[files.length - 1].path;
  if (torn > 0) log.warn({ file, bytes: torn }, 'Dropped the torn tail of the journal');
  const ms = Math.round(performance.now() - began);
  log.info({ file, entries: replayer.entries, bytes, ms }, 'Replayed the journal');
  const evicted = (store.totals().evicted ?? 0) - evictedBefore;
  if (evicted > 0) log.warn({ file, evicted }, 'Evicted buffers to fit the journal in --max-memory');
}

/** Returns the size of the last file's torn tail. */
async function replayFiles(files: readonly LiveFile[], replayer: Replayer): Promise<number> {
  let torn = 0;
  for (const file of files)
    torn = await withSource(file.path, (source) => replayFile(file, source, replayer, file === files.at(-1)));
  return torn;
}

/** Returns the size of the torn tail, which only the last file may have. */
export async function replayFile(
  { path, link }: Omit<LiveFile, 'size'>,
  source: Source,
  replayer: Replayer,
  isLast: boolean,
): Promise<number> {
  const reader = new FrameReader(source, link);
  let offset: number = Header.Size;
  while (offset < source.size) {
    const frames = await reader.framesAt(offset);
    if (frames.length === 0) {
      if (isLast && (await reader.isTornAt(offset))) break;
      throw damagedJournal(path, `the frame at byte ${offset} fails its checksum`, offset);
    }
    try {
      replayer.apply(frames);
    } catch (error) {
      if (!(error instanceof BadFrame)) throw error;
      throw damagedJournal(
        path,
        `the frame at byte ${offset + error.at} has an impossible entry`,
        offset + error.at,
      );
    }
    offset += frames.length;
  }
  return source.size - offset;
}
