import { createHash } from 'node:crypto';
import { readdir, stat } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { ThrottrError } from '../../base/errors.js';
import { whyUnreadable } from '../../base/text-file.js';
import type { EnvoyFile } from '../envoy-definition.js';
import { FORMATS } from './formats.js';
import { readBytes } from './load.js';
import { type Checked, refusal, summaryOf } from './mistakes.js';
import { parseFile } from './parse.js';
import { RefusedContent } from './watcher.js';

export interface CheckedFile {
  readonly path: string;
  readonly checked: Checked<EnvoyFile>;
  readonly digest: string;
}

/** Kubernetes keeps its own entries in a mounted folder under names that start with dots, and so do editors. */
const FILE_NAME = /^[^.].*\.(ya?ml|json)$/is;

/** Checks a file, or each file of a folder in the order of their names. No two may have one domain. */
export async function checkEnvoyFiles(fileOrFolder: string, signal?: AbortSignal): Promise<CheckedFile[]> {
  const files: CheckedFile[] = [];
  const owners = new Map<string, string>();
  for (const path of await pathsIn(fileOrFolder)) {
    const bytes = await readBytes('envoy', path);
    let checked = await parseFile('envoy', bytes, signal);
    if ('value' in checked) {
      const owner = owners.get(checked.value.domain);
      if (owner === undefined) owners.set(checked.value.domain, basename(path));
      else checked = refusal(`The domain is also that of ${owner}.`);
    }
    files.push({ path, checked, digest: createHash('sha256').update(path).update(bytes).digest('hex') });
  }
  return files;
}

/** Gives all of the files, or rejects with the first few mistakes of the first bad one. */
export async function loadEnvoyFiles(fileOrFolder: string, signal?: AbortSignal): Promise<EnvoyFile[]> {
  return (await checkEnvoyFiles(fileOrFolder, signal)).map(({ path, checked, digest }) => {
    if ('value' in checked) return checked.value;
    throw new RefusedContent(FORMATS.envoy.code, summaryOf(checked, path), digest);
  });
}

export async function isFolder(path: string): Promise<boolean> {
  return (await stat(path).catch(() => undefined))?.isDirectory() === true;
}

async function pathsIn(path: string): Promise<string[]> {
  if (!(await isFolder(path))) return [path];
  const { code } = FORMATS.envoy;
  const names = await readdir(path).catch((error: unknown) => {
    throw new ThrottrError(code, `Cannot read ${path}: ${whyUnreadable(error)}.`);
  });
  const paths: string[] = [];
  for (const name of names.filter((each) => FILE_NAME.test(each)).sort()) {
    // Opening a pipe would wait for a writer. A file that cannot be looked at is kept, so that reading it says why.
    const stats = await stat(join(path, name)).catch(() => undefined);
    if (stats === undefined || stats.isFile()) paths.push(join(path, name));
  }
  if (paths.length === 0) throw new ThrottrError(code, `${path} has no .yaml, .yml or .json file in it.`);
  return paths;
}
