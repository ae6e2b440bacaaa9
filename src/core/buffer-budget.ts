import type { Connection } from './connection.js';
import { Refusal } from './refusals.js';

/** How far connections may get past --max-buffered within a turn before their sockets are asked what they hold. */
const MAX_OVERSHOOT = 4 * 1024 * 1024;

/** One connection's part of the total. */
export class BudgetShare {
  /** The bytes that the connection holds, as last counted. */
  counted = 0;
  /** The connection's place in the heap, while it has any bytes counted. */
  rank = 0;
}

/** The memory that connections hold between turns, kept within one total. */
export class BufferBudget {
  /** The bytes that all connections hold. */
  total = 0;
  /** The most that sockets can hold beyond `total`, since they were last asked. They have usually sent it all. */
  inDoubt = 0;
  /** The connections that hold any, as a binary heap with the largest first. */
  readonly #heap: Connection[] = [];
  readonly #maxBuffered: number;
  readonly #drop: (connection: Connection, refusal: Refusal) => void;

  /** `drop` has to `recount` the connection as dropped. */
  constructor(maxBuffered: number, drop: (connection: Connection, refusal: Refusal) => void) {
    this.#maxBuffered = maxBuffered;
    this.#drop = drop;
  }

  /** Whether the connections may hold so much that making room cannot wait for the end of the turn. */
  get crowded(): boolean {
    return this.total + this.inDoubt > this.#maxBuffered + MAX_OVERSHOOT;
  }

  /** To be called when what a connection holds may have changed. */
  recount(connection: Connection): void {
    const { heldEvents, buffered, unreported } = connection.unsent;
    const { counted } = connection.share;
    const { takenBytes = 0, taskBytes = 0 } = connection.state;
    const received = connection.input.held.bytes.length + takenBytes + (connection.task ? taskBytes : 0);
    const size = connection.dropped ? 0 : received + (heldEvents?.bytes.length ?? 0) + buffered + unreported;
    if (size === counted) return;
    this.total += size - counted;
    connection.share.counted = size;
    const heap = this.#heap;
    if (size > 0) return this.#place(connection, counted === 0 ? heap.length : connection.share.rank);
    const last = heap.pop();
    if (last !== undefined && last !== connection) this.#place(last, connection.share.rank);
  }

  /** Drops the connections that hold the most until the rest fit. */
  shed(): void {
    const maxBuffered = this.#maxBuffered;
    while (this.total > maxBuffered) {
      const largest = this.#heap[0];
      const message = 'Dropped the connection that held the most when --max-buffered was passed';
      this.#drop(largest, new Refusal('buffered', message, { held: largest.share.counted, maxBuffered }));
    }
  }

  /** Puts a connection in the heap, starting from a place that is free or its own. */
  #place(connection: Connection, from: number): void {
    const heap = this.#heap;
    let at = from;
    while (at > 0 && heap[(at - 1) >> 1].share.counted < connection.share.counted)
      at = this.#move((at - 1) >> 1, at);
    for (let child = 2 * at + 1; child < heap.length; child = 2 * at + 1) {
      if (child + 1 < heap.length && heap[child + 1].share.counted > heap[child].share.counted) child++;
      if (heap[child].share.counted <= connection.share.counted) break;
      at = this.#move(child, at);
    }
    heap[at] = connection;
    connection.share.rank = at;
  }

  /** Returns the place that is now free. */
  #move(from: number, to: number): number {
    (this.#heap[to] = this.#heap[from]).share.rank = to;
    return from;
  }
}
