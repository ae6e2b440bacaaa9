import { performance } from 'node:perf_hooks';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Connection } from './connection.js';
import type { Turns } from './turns.js';
import { Wait } from './wait.js';

const LOOK_EVERY_MS = 20;
/** Until then a connection that is still sending is still served. */
const SERVE_FOR_MS = 500;
const GIVE_UP_AFTER_MS = 5000;
/** How long the connections that are counted apart may hold up the close, unless they wait for the store. */
const APART_WITHIN_MS = 250;

/** Ends each connection once it has its replies. Returns how many had to be dropped when time ran out. */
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
  const late = connections.all();
  turns.inTurn(() => late.forEach((connection) => connections.drop(connection)));
  return late.length;
}

/** Ends the connections that `windDown` leaves, which are served to the last so that they can tell of the shutdown. */
export async function windDownApart(turns: Turns): Promise<void> {
  const { connections } = turns;
  const start = performance.now();
  while (connections.apart.size > 0) {
    const open = [...connections.apart];
    const answering = open.some(({ waits }) => waits & Wait.Store);
    if (performance.now() - start > (answering ? GIVE_UP_AFTER_MS : APART_WITHIN_MS)) return;
    turns.inTurn(() => {
      for (const connection of open)
        if (connection.waits === 0 && connection.partialBytes === 0) connections.end(connection);
    });
    await sleep(LOOK_EVERY_MS);
  }
}
