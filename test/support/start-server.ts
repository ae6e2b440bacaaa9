import { Clock, systemTime, type TimeSource } from '../../src/base/clock.js';
import type { ServerOptions } from '../../src/config/options.js';
import { startServer, type Server } from '../../src/server/server.js';
import { openRedis } from '../../src/server/shared-store.js';

/** Starts a server on a test's time, which a store in Redis follows too in place of Redis's own clock. */
export function startServerAt(options: ServerOptions, time: TimeSource): Promise<Server> {
  if (time === systemTime) return startServer(options);
  const clock = new Clock(time);
  return startServer(options, { clock, openRedis: (redis) => openRedis({ ...redis, time: () => clock }) });
}
