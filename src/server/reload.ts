import { type Access, reloadAccess } from '../access/access.js';
import { messageOf } from '../base/errors.js';
import type { Logger } from '../base/log.js';
import type { Settings } from '../config/options.js';
import type { LiveFile } from '../policy/file/source.js';
import type { Certificates } from '../store/redis/tls-options.js';
import type { Listener } from '../streams/streams.js';
import { reloadStoreCertificates } from './shared-store.js';

/** Makes `Server.reload`. Calls take turns, so the files that were read last are the ones in force. */
export function reloader(
  settings: Settings,
  access: Access,
  listeners: readonly (Listener | undefined)[],
  log: Logger,
  storeCertificates: Certificates | undefined,
  files: readonly (LiveFile | undefined)[],
): () => Promise<void> {
  const reloadCredentials = async (): Promise<void> => {
    try {
      const renewed = await reloadStoreCertificates(settings);
      const credentials = await reloadAccess(settings, access);
      if (storeCertificates) Object.assign(storeCertificates, renewed);
      if (credentials) for (const listener of listeners) listener?.renew?.(credentials);
    } catch (error) {
      log.error({ cause: messageOf(error) }, 'Could not reload; the old token and certificate stay in force');
      throw error;
    }
  };
  const reloadFile = async (file: LiveFile | undefined): Promise<void> =>
    file?.reload().catch((error: unknown) => {
      log.error({ cause: messageOf(error) }, 'Could not reload; the old limits stay in force');
      throw error;
    });
  // A bad file keeps none of the others from being read.
  const reload = async (): Promise<void> => {
    const results = await Promise.allSettled([reloadCredentials(), ...files.map(reloadFile)]);
    for (const result of results) if (result.status === 'rejected') throw result.reason;
    log.info({}, 'Reloaded');
  };
  let last = Promise.resolve();
  return () => (last = last.then(reload, reload));
}
