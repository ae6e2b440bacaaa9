import { open, readdir } from 'node:fs/promises';
import { basename, dirname } from 'node:path';
import { ThrottrError } from '../base/errors.js';
import { damagedJournal, Header, type Link, linkIn, START_WITHOUT } from './format.js';
import type { Source } from './frame-reader.js';

export interface FoundFile {
  readonly path: string;
  readonly size: number;
  /** A file whose creation was cut short has none. */
  readonly link: Link | undefined;
}

export interface LiveFile extends FoundFile {
  readonly link: Link;
}

/** The journal files beside a snapshot, oldest first. */
export interface Chain {
  readonly all: readonly FoundFile[];
  /** Those that go on from the snapshot. */
  readonly live: readonly LiveFile[];
  readonly lastNumber: number;
}

export function journalPath(snapshot: string, number: number): string {
  return `${snapshot}.journal.${number}`;
}

export function hasFrames({ size }: FoundFile): boolean {
  return size > Header.Size;
}

/** Throws if a file holds changes that neither the snapshot has nor go on from it. */
export async function findChain(snapshot: string, snapshotId: bigint): Promise<Chain> {
  const prefix = `${basename(snapshot)}.journal.`;
  const numbers = (await readdir(dirname(snapshot)))
    .filter((name) => name.startsWith(prefix) && /^[1-9]\d{0,14}$/.test(name.slice(prefix.length)))
    .map((name) => Number(name.slice(prefix.length)))
    .sort((a, b) => a - b);
  const all: FoundFile[] = [];
  for (const number of numbers) all.push(await inspect(journalPath(snapshot, number)));

  const live: LiveFile[] = [];
  for (const file of all.slice(all.findIndex(({ link }) => link?.id === snapshotId) + 1)) {
    const { link } = file;
    // A start that could not remove an empty file has begun the chain again.
    if (link?.follows === snapshotId && !live.some(hasFrames)) live.length = 0;
    if (link?.follows === (live.at(-1)?.link.id ?? snapshotId)) live.push({ ...file, link });
    else if (hasFrames(file)) throw mismatch(file.path, snapshot);
  }
  return { all, live, lastNumber: numbers.at(-1) ?? 0 };
}

export async function withSource<T>(path: string, use: (source: Source) => Promise<T>): Promise<T> {
  const handle = await open(path, 'r');
  try {
    const { size } = await handle.stat();
    return await use({
      size,
      async read(offset, wanted): Promise<Buffer> {
        const bytes = Buffer.allocUnsafe(Math.min(wanted, size - offset));
        for (let at = 0; at < bytes.length;) {
          const { bytesRead } = await handle.read(bytes, at, bytes.length - at, offset + at);
          if (bytesRead === 0) throw new Error('it shrank while it was read');
          at += bytesRead;
        }
        return bytes;
      },
    });
  } finally {
    await handle.close();
  }
}

function inspect(path: string): Promise<FoundFile> {
  return withSource(path, async (source) => {
    const file = { path, size: source.size, link: linkIn(await source.read(0, Header.Size), path) };
    if (file.link === undefined && hasFrames(file)) throw damagedJournal(path, 'its header is unreadable', 0);
    return file;
  });
}

function mismatch(path: string, snapshot: string): ThrottrError {
  return new ThrottrError(
    'ERR_JOURNAL_MISMATCH',
    `The journal ${JSON.stringify(path)} does not go on from the snapshot ${JSON.stringify(snapshot)}; put back the snapshot and the journal files that were with it, or ${START_WITHOUT}.`,
  );
}
