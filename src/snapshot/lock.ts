// A lock is a listening socket, because the kernel closes it however its owner ends. Each contender listens
// under a name of its own in one folder and only then probes the others, so of any two at least one sees
// the other. Names are never reused, so removing a dead socket cannot remove its successor.
import { createHash, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { mkdir, open, readdir, rm } from 'node:fs/promises';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { codeOf } from '../base/errors.js';

export type Unlock = () => Promise<void>;

/** `sun_path` holds 104 bytes on macOS and 108 on Linux, and Node cuts a longer path without a word. */
const MAX_SOCKET_PATH_BYTES = 103;
const SOCKET_NAME = /^[0-9a-f]{16}$/;
/** Contenders that start together may all step back, so each tries again after a random wait. */
const ATTEMPTS = 6;
const MAX_WAIT_MS = 80;

/** Locks a file by its real path. Gives nothing if another server has it. */
export async function lock(file: string): Promise<Unlock | undefined> {
  if (process.platform === 'win32') return lockByPipe(file);
  const folder = `${file}.lock`;
  await mkdir(folder, { recursive: true, mode: 0o700 });
  for (let attempt = 1; ; attempt++) {
    const unlock = await contend(folder);
    if (unlock !== undefined || attempt === ATTEMPTS) return unlock;
    await delay(Math.random() * MAX_WAIT_MS);
  }
}

async function contend(folder: string): Promise<Unlock | undefined> {
  const own = randomBytes(8).toString('hex');
  const handle = await open(folder, 'r');
  let stopListening: Unlock | undefined;
  let won = false;
  const unlock = async (): Promise<void> => {
    // Closing removes the socket by the path it was bound to, which may lead through the handle.
    await stopListening?.();
    await handle.close();
  };
  try {
    const fits = Buffer.byteLength(join(folder, own)) <= MAX_SOCKET_PATH_BYTES;
    const short = fits ? folder : `/proc/self/fd/${handle.fd}`;
    if (!existsSync(short)) throw new Error('the path is too long for the socket that locks it');
    stopListening = await listen(join(short, own));
    for (const name of await readdir(folder)) {
      if (name === own || !SOCKET_NAME.test(name)) continue;
      if (await answers(join(short, name))) return undefined;
      await rm(join(folder, name), { force: true });
    }
    // A probe between our bind and our listen would have taken the socket for dead and removed it.
    won = existsSync(join(folder, own));
    return won ? unlock : undefined;
  } finally {
    if (!won) await unlock();
  }
}

async function lockByPipe(file: string): Promise<Unlock | undefined> {
  const name = createHash('sha256').update(file.toLowerCase()).digest('hex');
  try {
    return await listen(`\\\\.\\pipe\\throttr-${name}`);
  } catch (error) {
    if (codeOf(error) === 'EADDRINUSE') return undefined;
    throw error;
  }
}

async function listen(path: string): Promise<Unlock> {
  const server = createServer((probe) => probe.destroy()).unref();
  await once(server.listen({ path, exclusive: true }), 'listening');
  // A failed accept, as when descriptors run out, leaves the lock held.
  server.on('error', () => {});
  return () => new Promise((resolve) => server.close(() => resolve()));
}

async function answers(path: string): Promise<boolean> {
  const probe = connect({ path });
  try {
    await once(probe, 'connect');
    return true;
  } catch (error) {
    const code = codeOf(error);
    if (code === 'ECONNREFUSED' || code === 'ENOENT') return false;
    if (code === 'EAGAIN' || code === 'ECONNRESET') return true;
    throw error;
  } finally {
    probe.destroy();
  }
}
