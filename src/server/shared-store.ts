import { ThrottrError } from '../base/errors.js';
import type { Logger } from '../base/log.js';
import { flagOf } from '../config/flags.js';
import { REDIS_DEFAULTS } from '../config/option-table.js';
import type { OptionName, Settings } from '../config/options.js';
import { parseRedisUrl, type RedisUrl } from '../config/redis-url.js';
import type { RedisOptions } from '../store/redis/redis-store.js';
import type { Store, StoreOptions } from '../store/store.js';

/** The options that only a local store takes, each with the setting of Redis that does the same. */
const LOCAL_ONLY = {
  snapshot: 'save or appendonly',
  maxMemory: 'maxmemory',
  eviction: 'maxmemory-policy',
} as const;
const SHARED_ONLY = ['keyPrefix', 'storeTimeout'] as const;

/** Gives `undefined` for a local store. Either way, options that the store would ignore are refused. */
export function sharedStoreUrl(settings: Settings): RedisUrl | undefined {
  const url = parseRedisUrl(settings.store);
  const given = (name: OptionName): boolean =>
    name === 'eviction' ? settings[name] !== 'none' : settings[name] !== undefined;
  const refuse = (name: OptionName, reason: string): never => {
    throw new ThrottrError('ERR_INVALID_OPTION', `${flagOf(name)} ${reason}.`);
  };
  for (const [name, instead] of Object.entries(LOCAL_ONLY) as [OptionName, string][]) {
    if (url && given(name)) refuse(name, `does not apply to a store in Redis; set ${instead} there instead`);
  }
  for (const name of SHARED_ONLY) {
    if (!url && given(name)) refuse(name, 'applies only to a store in Redis; give --store its URL');
  }
  return url;
}

export function redisOptions(
  url: RedisUrl,
  { keyPrefix = REDIS_DEFAULTS.keyPrefix, storeTimeout = REDIS_DEFAULTS.timeoutMs }: Settings,
  valueSize: StoreOptions['valueSize'],
  log: Logger,
): RedisOptions {
  return { url, keyPrefix, timeoutMs: storeTimeout, valueSize, log };
}

export type OpenRedis = (options: RedisOptions) => Promise<Store>;

export const openRedis: OpenRedis = async (options) => {
  // Loaded late, so that other servers do not pay for ioredis.
  const { RedisStore } = await import('../store/redis/redis-store.js');
  return RedisStore.open(options);
};
