import { beforeAll, describe } from 'vitest';
import type { TimeSource } from '../../src/base/clock.js';
import { describeNative } from './native.js';
import { describeRedis, useRedis } from './redis.js';
import { startTestServer, type ServerOptions, type TestServer } from './test-server.js';

/** One way of putting a server together. All of them must behave alike on the wire. */
export interface Engine {
  readonly name: string;
  readonly needsAddon: boolean;
  /** Its store is another process. */
  readonly remote?: true;
  readonly options: Partial<ServerOptions>;
}

export type Start = (options?: Partial<ServerOptions>, source?: TimeSource) => Promise<TestServer>;

const PAIRINGS: readonly Engine[] = (['native', 'js'] as const).flatMap((store) =>
  (['native', 'node'] as const).map((streams) => ({
    name: `${store} store, ${streams} streams`,
    needsAddon: store === 'native' || streams === 'native',
    options: { store, streams },
  })),
);

export const ENGINES: readonly Engine[] = [
  ...PAIRINGS,
  {
    // .ci/run picks the tests for ThreadSanitizer by the words "4 threads".
    name: 'native store, native streams, 4 threads',
    needsAddon: true,
    options: { store: 'native', streams: 'native', threads: 4 },
  },
];

/** For what only a store in this process does: a memory limit, sweeping, snapshots. */
export function describeLocalEngines(title: string, body: (start: Start, engine: Engine) => void): void {
  for (const engine of ENGINES) {
    // A sanitizer has nothing to watch in an engine without the addon.
    if (process.env.SANITIZED_ADDON && !engine.needsAddon) continue;
    const start: Start = (options, source) => startTestServer({ ...engine.options, ...options }, source);
    (engine.needsAddon ? describeNative : describe)(`${title} (${engine.name})`, () => body(start, engine));
  }
}

/** Declares the tests of `body` once for each engine, a store in Redis included. */
export function describeEngines(title: string, body: (start: Start, engine: Engine) => void): void {
  describeLocalEngines(title, body);
  if (process.env.SANITIZED_ADDON) return;
  describeRedis(`${title} (Redis store)`, () => {
    const redis = useRedis();
    const options: ServerOptions = { storeTimeout: '30s' };
    beforeAll(() => void (options.store = redis.server.url));
    const start: Start = (more, source) => startTestServer({ ...options, ...more }, source);
    body(start, { name: 'Redis store', needsAddon: false, remote: true, options });
  });
}
