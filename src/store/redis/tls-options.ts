import { isIP } from 'node:net';
import { checkServerIdentity, type ConnectionOptions } from 'node:tls';
import type { Endpoint } from '../../config/redis-url.js';

/** The node's own certificate and key, and the authorities that it trusts, all in PEM. */
export type Certificates = Pick<ConnectionOptions, 'cert' | 'key' | 'ca'>;

/**
 * A server that is reached by name must have a certificate for that name. Clusters and Sentinels mostly announce
 * addresses, which few certificates list, so there the announced name or any name in the URL will do as well.
 */
export function tlsOptions(
  { host, hostname }: Endpoint,
  seeds: readonly Endpoint[],
  certificates: Certificates | undefined,
): ConnectionOptions {
  const others = [hostname ?? '', ...seeds.map((seed) => seed.host)].filter((name) => name && !isIP(name));
  const names = isIP(host) ? [host, ...others] : [host];
  return {
    ...certificates,
    servername: names.find((name) => !isIP(name)),
    checkServerIdentity(_, certificate): Error | undefined {
      const errors = names.map((name) => checkServerIdentity(name, certificate));
      return errors.includes(undefined) ? undefined : errors[0];
    },
  };
}
