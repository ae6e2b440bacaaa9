import { isPipe } from '../access/access.js';
import { loadAuthorities, loadCredentials } from '../access/certificate.js';
import { ThrottrError } from '../base/errors.js';
import type { Logger } from '../base/log.js';
import { flagOf } from '../config/flags.js';
import { OPTIONS, REDIS_DEFAULTS } from '../config/option-table.js';
import type { OptionName, Settings } from '../config/options.js';
import { parseRedisUrl, type RedisUrl } from '../config/redis-url.js';
import type { RedisOptions } from '../store/redis/redis-store.js';
import type { Certificates } from '../store/redis/tls-options.js';
import type { Store, StoreOptions } from '../store/store.js';

/** The options that only a local store takes, each with the setting of Redis that does the same. */
const LOCAL_ONLY = {
  snapshot: 'save or appendonly',
  journal: 'appendonly',
  maxMemory: 'maxmemory',
  eviction: 'maxmemory-policy',
} as const;
const TLS_ONLY = ['storeTlsCert', 'storeTlsKey', 'storeTlsCa'] as const;
const SENTINEL_ONLY = ['storeSentinelUser', 'storeSentinelPassword'] as const;
const SHARED_ONLY = ['keyPrefix', 'storeTimeout', ...TLS_ONLY, ...SENTINEL_ONLY] as const;

/** Gives `undefined` for a local store. Either way, options that the store would ignore are refused. */
export function sharedStoreUrl(settings: Settings): RedisUrl | undefined {
  const url = parseRedisUrl(settings.store);
  const given = (name: OptionName): boolean =>
    name === 'eviction' || name === 'journal'
      ? settings[name] !== OPTIONS[name].default
      : settings[name] !== undefined;
  const refuse = (name: OptionName, reason: string): never => {
    const spelling = OPTIONS[name].otherVariable ?? flagOf(name);
    throw new ThrottrError('ERR_INVALID_OPTION', `${spelling} ${reason}.`);
  };
  for (const [name, instead] of Object.entries(LOCAL_ONLY) as [OptionName, string][]) {
    if (url && given(name)) refuse(name, `does not apply to a store in Redis; set ${instead} there instead`);
  }
  for (const name of SHARED_ONLY) {
    if (!url && given(name)) refuse(name, 'applies only to a store in Redis; give --store its URL');
  }
  for (const name of TLS_ONLY) {
    if (!url?.tls && given(name)) refuse(name, 'applies only over TLS; start --store with rediss');
  }
  for (const name of SENTINEL_ONLY) {
    if (!url?.masterName && given(name))
      refuse(name, 'applies only to Sentinel; start --store with redis+sentinel://');
  }
  return url;
}

export async function redisOptions(
  url: RedisUrl,
  settings: Settings,
  valueSize: StoreOptions['valueSize'],
  log: Logger,
): Promise<RedisOptions> {
  const { keyPrefix = REDIS_DEFAULTS.keyPrefix, storeTimeout = REDIS_DEFAULTS.timeoutMs } = settings;
  const { storeSentinelUser = '', storeSentinelPassword = '' } = settings;
  const certificates = await loadStoreCertificates(settings);
  const sentinelLogin = { username: storeSentinelUser, password: storeSentinelPassword };
  return { url, keyPrefix, timeoutMs: storeTimeout, valueSize, log, certificates, sentinelLogin };
}

async function loadStoreCertificates({
  storeTlsCert,
  storeTlsKey,
  storeTlsCa,
}: Settings): Promise<Certificates> {
  return {
    ...(await loadCredentials(storeTlsCert, storeTlsKey, '--store-tls')),
    ...(storeTlsCa === undefined ? {} : { ca: await loadAuthorities(storeTlsCa, '--store-tls') }),
  };
}

/** Reads the files again, and leaves out what came from a pipe. */
export async function reloadStoreCertificates(settings: Settings): Promise<Certificates> {
  const files = { ...settings };
  if ((await isPipe(files.storeTlsCert)) || (await isPipe(files.storeTlsKey)))
    files.storeTlsCert = files.storeTlsKey = undefined;
  if (await isPipe(files.storeTlsCa)) files.storeTlsCa = undefined;
  return loadStoreCertificates(files);
}

export type OpenRedis = (options: RedisOptions) => Promise<Store>;

export const openRedis: OpenRedis = async (options) => {
  // Loaded late, so that other servers do not pay for ioredis.
  const { RedisStore } = await import('../store/redis/redis-store.js');
  return RedisStore.open(options);
};
