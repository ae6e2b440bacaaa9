import { type FileHandle, open, readlink, realpath, rename, rm, stat } from 'node:fs/promises';
import { basename, dirname, join, resolve } from 'node:path';
import { codeOf } from '../base/errors.js';

const READ_SIZE = 1024 * 1024;
const OWNER_ONLY = 0o600;

/** Follows symbolic links to where the file is or will be, since renaming onto a link would replace it. */
export async function realFile(path: string): Promise<string> {
  const real = await unlessMissing(realpath(path));
  if (real !== undefined) {
    if (!(await stat(real)).isFile()) throw new Error('it is not a regular file');
    return real;
  }
  if (path.endsWith('/')) throw new Error('it names a folder');
  const folder = await unlessMissing(realpath(dirname(path)));
  if (folder === undefined) throw new Error('its folder does not exist');
  const target = await unlessMissing(readlink(path));
  return target === undefined ? join(folder, basename(path)) : realFile(resolve(folder, target));
}

/** Returns what `read` makes of the file, or undefined if there is none. */
export async function readIfPresent<T>(
  file: string,
  read: (chunks: AsyncIterable<Buffer>) => Promise<T>,
): Promise<T | undefined> {
  const handle = await unlessMissing(open(file, 'r'));
  if (handle === undefined) return undefined;
  try {
    return await read(chunksOf(handle));
  } finally {
    await handle.close();
  }
}

/** Throws if a save could not begin, and removes what an interrupted one left. Needs the lock. */
export async function checkWritable(file: string): Promise<void> {
  await (await createAnew(draftOf(file))).close();
  await rm(draftOf(file));
}

/** Whenever the process or the machine stops, `file` is either as it was or all that `fill` wrote. */
export async function replace<T>(
  file: string,
  fill: (write: (bytes: Buffer) => Promise<void>) => Promise<T>,
): Promise<T> {
  const draft = await createAnew(draftOf(file));
  try {
    // Unlike `write`, this goes on after a short write, and so meets the error behind it.
    const result = await fill((bytes) => draft.writeFile(bytes));
    await draft.sync();
    await draft.close();
    await rename(draftOf(file), file);
    await syncFolder(dirname(file));
    return result;
  } catch (error) {
    await Promise.allSettled([draft.close(), rm(draftOf(file), { force: true })]);
    throw error;
  }
}

function draftOf(file: string): string {
  return `${file}.saving`;
}

/** The file is always a new one, so that neither a link nor the mode of an old one is followed. */
export async function createAnew(file: string): Promise<FileHandle> {
  await rm(file, { force: true });
  return open(file, 'wx', OWNER_ONLY);
}

async function* chunksOf(handle: FileHandle): AsyncGenerator<Buffer> {
  for (;;) {
    const { buffer, bytesRead } = await handle.read(Buffer.allocUnsafeSlow(READ_SIZE), 0, READ_SIZE, null);
    if (bytesRead === 0) return;
    yield buffer.subarray(0, bytesRead);
  }
}

export async function syncFolder(folder: string): Promise<void> {
  if (process.platform === 'win32') return;
  const handle = await open(folder, 'r');
  try {
    await handle.sync();
  } catch (error) {
    // Some file systems cannot sync a folder.
    if (codeOf(error) !== 'EINVAL' && codeOf(error) !== 'ENOTSUP') throw error;
  } finally {
    await handle.close();
  }
}

async function unlessMissing<T>(attempt: Promise<T>): Promise<T | undefined> {
  try {
    return await attempt;
  } catch (error) {
    if (codeOf(error) === 'ENOENT') return undefined;
    throw error;
  }
}
