import { ThrottrError } from '../base/errors.js';
import { type Logger, throttled } from '../base/log.js';
import type { Settings } from '../config/options.js';
import type { ControlPlane } from '../core/control-plane.js';
import type { Decider } from '../decide/decider.js';
import type { EnvoyLimits } from '../envoy/limits.js';
import type { ShouldRateLimit } from '../envoy/messages.js';
import type { EnvoyFile } from '../policy/envoy-definition.js';
import type { LiveFile } from '../policy/file/source.js';

export interface EnvoyService {
  readonly shouldRateLimit: ShouldRateLimit;
  readonly file: LiveFile;
  readonly limits: EnvoyLimits;
}

/** Puts `--envoy-config` in force, and keeps it so as its files change. */
export async function openEnvoyService(
  { envoyConfig: path }: Pick<Settings, 'envoyConfig'>,
  plane: ControlPlane,
  decider: Decider,
  log: Logger,
): Promise<EnvoyService | undefined> {
  if (path === undefined) return undefined;
  // These are loaded late, so that other servers do not pay for them.
  const { EnvoyLimits, policyFault } = await import('../envoy/limits.js');
  const { RateLimitService } = await import('../envoy/service.js');
  const { loadEnvoyFiles } = await import('../policy/file/envoy-folder.js');
  const { FORMATS } = await import('../policy/file/formats.js');
  const { watchFile } = await import('../policy/file/watcher.js');
  const limits = new EnvoyLimits();
  const use = (files: readonly EnvoyFile[]): void => {
    limits.replace(files);
    const reason = limits.all.map((limit) => policyFault(limit, decider.policies)).find(Boolean);
    if (reason === undefined) return;
    if (limits.source === undefined) throw new ThrottrError(FORMATS.envoy.code, reason);
    // The two files change in either order, so the policy may be about to come.
    log.warn({ reason }, 'Calls that match a descriptor will fail');
  };
  const file = await watchFile({ path, noun: 'limits for Envoy', log, load: loadEnvoyFiles, use });
  limits.source = file;
  const service = new RateLimitService(limits, decider, plane.clock, throttled(log));
  return { shouldRateLimit: (request) => service.shouldRateLimit(request), file, limits };
}
