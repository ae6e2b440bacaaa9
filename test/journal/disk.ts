// Stands between the server and the files of one folder. It keeps what a power cut would, and can fail or stall.
import { basename, dirname } from 'node:path';
import { onTestFinished, vi } from 'vitest';

const fs = await vi.importActual<typeof import('node:fs')>('node:fs');

interface Inode {
  synced: Buffer;
  /** A sync has failed, and the kernel has dropped the pages. */
  spoiled?: boolean;
}

export class Disk {
  /** Called with a name such as "sync journal" before each operation. It may throw, or give a promise to wait for. */
  before: (operation: string) => unknown = () => {};
  /** Syncs of a file whose sync had failed. */
  syncsRetried = 0;
  readonly names = new Map<string, Inode>();
  syncedNames = new Map<string, Inode>();

  constructor(readonly folder: string) {}

  /** What is left if nothing unsynced survives, and if names do but contents do not. */
  afterPowerCut() {
    return [this.syncedNames, this.names].map((names) =>
      Object.fromEntries([...names].map(([name, { synced }]) => [name, synced])),
    );
  }
}

let watched: Disk | undefined;
const watchedDescriptors = new Map<number, Disk>();

/** Watches a folder until the test ends or watches another. */
export function watch(folder: string): Disk {
  onTestFinished(() => void (watched = undefined));
  return (watched = new Disk(folder));
}

const diskOf = (path) => (watched && [path, dirname(path)].includes(watched.folder) ? watched : undefined);
const roleOf = (path) =>
  /\.journal\./.test(path) ? 'journal' : /\.s\w+$/.test(path) ? 'snapshot' : 'folder';

export const diskError = (code = 'EIO') => Object.assign(new Error(`${code}: the disk failed`), { code });

function watchHandle(disk: Disk, path: string, handle) {
  const role = roleOf(path);
  const inode: Inode = { synced: Buffer.alloc(0) };
  if (role !== 'folder') disk.names.set(basename(path), inode);
  const { fd } = handle;
  watchedDescriptors.set(fd, disk);
  async function sync() {
    const names = new Map(disk.names);
    const bytes = role === 'folder' ? inode.synced : fs.readFileSync(path);
    if (inode.spoiled) disk.syncsRetried++;
    try {
      await disk.before(`sync ${role}`);
    } catch (error) {
      inode.spoiled = true;
      throw error;
    }
    if (role === 'folder') disk.syncedNames = names;
    else if (!inode.spoiled) inode.synced = bytes;
  }
  /** The first half is on the disk by the time that the rest can fail. */
  async function write(bytes, at = 0) {
    const half = (bytes.length - at) >> 1;
    fs.writeSync(fd, bytes, at, half);
    await disk.before(`write ${role}`);
    return { bytesWritten: half + fs.writeSync(fd, bytes, at + half) };
  }
  function close() {
    if (watchedDescriptors.get(fd) === disk && handle.fd === fd) watchedDescriptors.delete(fd);
    return handle.close();
  }
  return { fd, sync, datasync: sync, write, writeFile: write, close };
}

export function mockPromises(real) {
  return {
    ...real,
    async open(path, flags, mode) {
      const disk = diskOf(path);
      if (!disk || (flags === 'r' && path !== disk.folder))
        return withoutSyncs(await real.open(path, flags, mode));
      await disk.before(`open ${roleOf(path)}`);
      return watchHandle(disk, path, await real.open(path, flags, mode));
    },
    async rm(path, options) {
      const disk = diskOf(path);
      if (!disk) return real.rm(path, options);
      await disk.before(`remove ${roleOf(path)}`);
      fs.rmSync(path, options);
      disk.names.delete(basename(path));
    },
    async rename(from, to) {
      const disk = diskOf(from);
      if (!disk) return real.rename(from, to);
      await disk.before('rename snapshot');
      fs.renameSync(from, to);
      disk.names.set(basename(to), disk.names.get(basename(from))!);
      disk.names.delete(basename(from));
    },
  };
}

/** The copies that are only opened to be checked need not wait for the real disk. */
const withoutSyncs = (handle) => Object.assign(handle, { sync: async () => {}, datasync: async () => {} });

export function mockFs(real) {
  return {
    ...real,
    writeSync(fd, bytes, at) {
      const disk = watchedDescriptors.get(fd);
      if (!disk) return real.writeSync(fd, bytes, at);
      const half = real.writeSync(fd, bytes, at, (bytes.length - at) >> 1);
      void disk.before('write journal');
      return half + real.writeSync(fd, bytes, at + half);
    },
  };
}
