import { performance } from 'node:perf_hooks';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Connection } from './connection.js';
import type { Turns } from './turns.js';

const LOOK_EVERY_MS = 20;
/** Until then a connection that is still sending is still served. */
const SERVE_FOR_MS = 500;
const GIVE_UP_AFTER_MS = 5000;

/** Ends each connection once it has its replies. Returns how many were still open when time ran out. */
export async function windDown(turns: Turns): Promise<number> {
  const { connections } = turns;
  const start = performance.now();
  const bytesAtLastLook = new Map<Connection, number>();
  for (
    let elapsed = 0;
    connections.count > 0 && elapsed < GIVE_UP_AFTER_MS;
    elapsed = performance.now() - start
  ) {
    turns.later(() => {
      for (const connection of connections.all()) {
        const bytes = connection.bytes.read + connection.bytes.written;
        const quiet = bytesAtLastLook.get(connection) === bytes && connection.input.held.length === 0;
        bytesAtLastLook.set(connection, bytes);
        if (connection.waits === 0 && (quiet || elapsed > SERVE_FOR_MS)) connections.end(connection);
      }
      return [];
    });
    await sleep(LOOK_EVERY_MS);
  }
  return connections.count;
}
