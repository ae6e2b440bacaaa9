import { describe, onTestFinished } from 'vitest';
import { parseRedisUrl } from '../../src/config/redis-url.js';
import { createLogger } from '../../src/base/log.js';
import { JsStore } from '../../src/store/js/js-store.js';
import { NativeStore } from '../../src/store/native-store.js';
import { RedisStore } from '../../src/store/redis/redis-store.js';
import type { Store, StoreOptions } from '../../src/store/store.js';
import { addon, describeNative } from '../support/native.js';
import { describeRedis, useRedis } from '../support/redis.js';
import { Driver } from './driver.js';

type Create = (options: StoreOptions) => Store;

/** Opens an empty store, which is closed when the test ends. */
export type Open = (valueSize?: StoreOptions['valueSize'], limit?: Omit<StoreOptions, 'valueSize'>) => Driver;

export const createJs: Create = (options) => new JsStore(options);
export const createNative: Create = (options) => new NativeStore(addon!, options);

export function opener(create: Create): Open {
  return (valueSize = 8, limit = {}) => {
    const store = create({ valueSize, ...limit });
    onTestFinished(() => store.close());
    return new Driver(store);
  };
}

/** A store that follows its driver's time. It connects behind its first call. */
export function driveRedis(url: string, valueSize: StoreOptions['valueSize']): Driver {
  const opening = RedisStore.open({
    ...{ url: parseRedisUrl(url)!, keyPrefix: 'test:', timeoutMs: 30_000, log: createLogger('silent') },
    ...{ valueSize, time: () => driver.now },
  });
  const driver: Driver = new Driver({
    name: 'redis',
    reachable: true,
    run: async (batch, from) => (await opening).run(batch, from),
    totals: async () => (await opening).totals(),
    scan: async () => (await opening).scan(),
    sweep: () => false,
    close: async () => (await opening).close(),
  });
  return driver;
}

export function describeLocalStores(suite: (open: Open) => void): void {
  if (!process.env.SANITIZED_ADDON) describe('the js store', () => suite(opener(createJs)));
  describeNative('the native store', () => suite(opener(createNative)));
}

/** `local`: the store holds its records itself, and so also sweeps, limits and restores them. */
export function describeStores(suite: (open: Open, local: boolean) => void): void {
  describeLocalStores((open) => suite(open, true));
  if (process.env.SANITIZED_ADDON) return;
  describeRedis('the Redis store', () => {
    const redis = useRedis();
    let opened = 0;
    suite((valueSize = 8) => {
      const driver = driveRedis(`${redis.server.url}/${opened++ % 16}`, valueSize);
      onTestFinished(() => driver.store.close());
      return driver;
    }, false);
  });
}
