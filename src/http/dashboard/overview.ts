import { escapeBytes } from '../../base/escape.js';
import { VERSION } from '../../base/version.js';
import type { ControlPlane } from '../../core/control-plane.js';
import { Decision } from '../../core/meter.js';
import { ListingDenied, type Store, type Totals } from '../../store/store.js';
import type { Facts } from '../metrics.js';

const MAX_ROWS = 50;

export async function summary(plane: ControlPlane, facts: Facts): Promise<object> {
  const { store, clock, meter, connections } = plane;
  const totals = await permittedTotals(store);
  return {
    version: VERSION,
    store: facts.store,
    streams: facts.streams,
    startedAtMs: Number(clock.unixOffset() / 1_000_000n),
    uptimeMs: clock.tick().ms,
    requests: sum([...meter.requests.values()].map(({ totals }) => sum(totals))),
    allowed: meter.decisions.totals[Decision.Allowed],
    denied: meter.decisions.totals[Decision.Denied],
    refusals: sum(meter.refusals.values()),
    connections: connections.count,
    maxMemoryBytes: facts.maxMemory ?? null,
    counters: totals?.counters ?? null,
    buffers: totals?.buffers ?? null,
    memoryBytes: totals?.memoryBytes ?? null,
    expired: totals?.expired ?? null,
    evicted: totals?.evicted ?? null,
  };
}

async function permittedTotals(store: Store): Promise<Totals | undefined> {
  try {
    return await store.totals();
  } catch (error) {
    if (!(error instanceof ListingDenied)) throw error;
  }
}

export function busiestConnections({ connections }: ControlPlane): object {
  const busiest = largest(connections.all(), ({ bytes }) => bytes.read + bytes.written);
  return {
    total: connections.count,
    connections: busiest.map((connection) => ({
      id: connection.id,
      protocol: connection.protocol.name,
      peer: connection.describe().peer,
      connectedAtMs: Number(connection.connectedAt / 1_000_000n),
      bytesRead: connection.bytes.read,
      bytesWritten: connection.bytes.written,
    })),
  };
}

/** Without the channels that connections are given at their start, which would bury the others. */
export function largestChannels({ channels, connections }: ControlPlane): object {
  const chosen = channels
    .all()
    .filter(
      ({ name, subscriptions }) => name !== '*' && connections.find(name) !== subscriptions[0].connection,
    );
  return {
    total: chosen.length,
    channels: largest(chosen, ({ subscriptions }) => subscriptions.length).map(({ name, subscriptions }) => ({
      name: escapeBytes(Buffer.from(name, 'latin1')),
      subscribers: subscriptions.length,
    })),
  };
}

/** Largest first, without sorting them all. */
function largest<T>(items: readonly T[], sizeOf: (item: T) => number): T[] {
  const kept: T[] = [];
  let floor = -1;
  const trim = (): T[] => kept.sort((a, b) => sizeOf(b) - sizeOf(a)).splice(MAX_ROWS);
  for (const item of items) {
    if (sizeOf(item) > floor && kept.push(item) === 4 * MAX_ROWS) floor = sizeOf(trim()[0]);
  }
  trim();
  return kept;
}

function sum(counts: Iterable<number>): number {
  return [...counts].reduce((total, count) => total + count, 0);
}
