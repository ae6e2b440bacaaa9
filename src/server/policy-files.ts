import type { Logger } from '../base/log.js';
import type { Settings } from '../config/options.js';
import type { LiveFile } from '../policy/file/source.js';
import type { Policies } from '../policy/policies.js';

/** Puts `--policies` in force, and keeps it so as the file changes. */
export async function openPolicyFile(
  { policies: source }: Settings,
  policies: Policies,
  log: Logger,
): Promise<LiveFile | undefined> {
  if (source === undefined) return undefined;
  // Loaded late, so that other servers do not pay for the YAML parser.
  const { openPolicySource } = await import('../policy/file/source.js');
  return (policies.source = await openPolicySource(source, log, (file) => policies.replace(file)));
}
