import { type Access, reloadAccess } from '../access/access.js';
import { messageOf } from '../base/errors.js';
import type { Logger } from '../base/log.js';
import type { Settings } from '../config/options.js';
import type { Certificates } from '../store/redis/tls-options.js';
import type { Listener } from '../streams/streams.js';
import { reloadStoreCertificates } from './shared-store.js';

/** Makes `Server.reload`. Calls take turns, so the files that were read last are the ones in force. */
export function reloader(
  settings: Settings,
  access: Access,
  listeners: readonly Listener[],
  log: Logger,
  storeCertificates: Certificates | undefined,
): () => Promise<void> {
  const reload = async (): Promise<void> => {
    try {
      const renewed = await reloadStoreCertificates(settings);
      const credentials = await reloadAccess(settings, access);
      if (storeCertificates) Object.assign(storeCertificates, renewed);
      if (credentials) for (const listener of listeners) listener.renew?.(credentials);
      log.info({}, 'Reloaded');
    } catch (error) {
      log.error({ cause: messageOf(error) }, 'Could not reload; the old token and certificate stay in force');
      throw error;
    }
  };
  let last = Promise.resolve();
  return () => (last = last.then(reload, reload));
}
