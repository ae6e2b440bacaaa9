import type { ServerOptions } from './config/options.js';
import { startServer, type Server } from './server/server.js';

export type { Logger, LogLevel } from './base/log.js';
export type { Policies } from './rules/policies.js';
export type { Server, ServerOptions };
export { ThrottrError } from './base/errors.js';

/**
 * Starts a server in this process, and resolves once it is listening. Several can run side by side.
 * Rejects with a `ThrottrError` if an option is wrong or the address cannot be used.
 */
export function createServer(options?: ServerOptions): Promise<Server> {
  return startServer(options);
}
