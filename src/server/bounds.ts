import type { Logger } from '../base/log.js';
import { OPTIONS, type Settings } from '../config/options.js';
import type { ConnectionBounds } from '../core/connection-bounds.js';

/** Says what applies where the machine has room for fewer connections than --max-connections. */
export function reportConnectionBound(settings: Settings, bounds: ConnectionBounds, log: Logger): void {
  const { maxConnections } = settings;
  const { connectionsInDescriptors = Infinity, connectionsInMemory = Infinity } = bounds;
  const applies = Math.min(connectionsInDescriptors, connectionsInMemory);
  if (applies >= maxConnections) return;
  const cause = applies === connectionsInDescriptors ? 'ulimit -n' : 'the memory';
  const level = String(maxConnections) === OPTIONS.maxConnections.default ? 'info' : 'warn';
  log[level](
    { maxConnections, applies },
    `At most ${applies} connections are taken, since ${cause} allows no more`,
  );
}
