import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { faultInFile, runsOnMusl } from './addon-file.js';
import { codeOf, messageOf } from '../base/errors.js';
import { printable } from '../base/printable.js';
import type { TableBinding } from '../store/native-store.js';
import type { StreamsBinding } from '../streams/native-streams.js';

export type Addon = TableBinding & StreamsBinding;

/** The addon, or why it cannot be used, in a few words. */
export type Loaded =
  | { readonly addon: Addon; readonly reason?: undefined }
  | { readonly addon?: undefined; readonly reason: string };

interface Finder {
  resolve(root: string): string;
}

let loaded: Loaded | undefined;

/** The one place that loads native code. */
export function loadAddon(): Loaded {
  return (loaded ??= load());
}

function load(): Loaded {
  const require = createRequire(import.meta.url);
  let file: string | undefined;
  try {
    const finder = require('node-gyp-build/node-gyp-build.js') as Finder;
    file = findAddon(finder, fileURLToPath(new URL('../..', import.meta.url)));
    const fault = faultInFile(file);
    return fault ? { reason: `the addon ${fault}` } : { addon: require(file) as Addon };
  } catch (error) {
    return { reason: explain(error, file) };
  }
}

/** node-gyp-build takes Alpine for musl and all else for glibc, so its choice of a prebuild is corrected. */
function findAddon(finder: Finder, root: string): string {
  const folder = resolve(process.env.THROTTR_NATIVE_PREBUILD || root, 'prebuilds');
  const name = `throttr-native.${runsOnMusl() ? 'musl' : 'glibc'}.node`;
  const prebuild = join(folder, `${process.platform}-${process.arch}`, name);
  if (!existsSync(prebuild)) return finder.resolve(root);
  try {
    const found = finder.resolve(root);
    return /\.(glibc|musl)\.node$/.test(found) ? prebuild : found;
  } catch {
    return prebuild;
  }
}

function explain(error: unknown, file: string | undefined): string {
  const [message] = messageOf(error).split('\n');
  if (message.startsWith('No native build was found')) {
    return `no addon is built for ${process.platform}-${process.arch}${runsOnMusl() ? ' with musl' : ''}`;
  }
  if (codeOf(error) === 'EACCES') return 'the addon is not readable';
  const [, library, version] = /version .(GLIBC|GLIBCXX|CXXABI)_([\d.]+). not found/.exec(message) ?? [];
  if (library === 'GLIBC') return `the addon needs glibc ${version}, which is newer than this system's`;
  if (library) return "the addon needs a newer libstdc++ than this system's";
  return `the addon failed to load: ${printable(file ? message.replace(`${file}: `, '') : message)}`;
}
