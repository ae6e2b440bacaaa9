import { ThrottrError } from '../../base/errors.js';
import type { Logger } from '../../base/log.js';
import type { PolicyFile } from '../definition.js';
import { FORMATS } from './formats.js';
import { loadFile } from './load.js';
import { Mistakes, summaryOf } from './mistakes.js';
import { readObject } from './object-document.js';
import { type LiveFile, watchFile } from './watcher.js';

export type { LiveFile };

/**
 * Gives `use` the policies in a file or an object before it resolves, and a file's again whenever it changes. It
 * rejects with `ERR_INVALID_POLICIES` if they have mistakes at the start.
 */
export async function openPolicySource(
  source: string | object,
  log: Logger,
  use: (file: PolicyFile) => void,
): Promise<LiveFile> {
  if (typeof source === 'string')
    return watchFile({
      path: source,
      noun: 'policies',
      log,
      use,
      load: (path, signal) => loadFile('policies', path, signal),
    });
  const { check, code } = FORMATS.policies;
  const mistakes = new Mistakes();
  const root = readObject(source, 'assign', mistakes);
  const checked = mistakes.conclude(root && check(root, mistakes));
  if (!('value' in checked)) throw new ThrottrError(code, summaryOf(checked, 'The policies option'));
  use(checked.value);
  return {
    state: { path: undefined, loadedMs: Date.now(), fault: undefined, failures: 0 },
    reload: () => Promise.resolve(),
    stop: (): void => {},
  };
}
