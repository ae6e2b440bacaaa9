import type { Instant } from '../base/clock.js';
import { Batch, Field, Op } from '../store/batch.js';
import type { Store } from '../store/store.js';
import type { Connection } from './connection.js';
import type { Connections } from './connections.js';
import type { Output } from './output.js';
import { Wait } from './wait.js';

/** What an operation is charged on top of its reply, which makes a share of the turn about 15,000 of them. */
const OPERATION_WORK = 16;

/** With this many operations unanswered, requests stay in their connections, and then in the sockets. */
const MAX_WORDS_IN_FLIGHT = 4096 * Field.Stride;
/** Large requests and held values count for more, so that no more than 16 MB of them wait, apart from the last batch. */
const BYTES_PER_WORD = 256;

/** A shared store answers a whole batch at once, so a client that does not read may ask for only so many values in one. */
const MAX_REMOTE_READS = 64;

/** A batch, with whose operations are where in it. */
class PendingBatch {
  readonly batch: Batch;
  /** The operations of `owners[i]` end at the word `ends[i]`. */
  readonly owners: Connection[] = [];
  readonly ends: number[] = [];
  count = 0;
  /** The size of the requests, which a store across a network keeps a copy of. */
  requestBytes = 0;

  constructor(batch: Batch) {
    this.batch = batch;
  }
}

/** Runs `step` in a turn of its own, and then serves the connections that it returns. */
export type LaterTurn = (step: () => readonly Connection[]) => void;

/** Gathers many connections' operations into one batch, has the store run it, and hands out the replies. */
export class Batcher {
  #pending = new PendingBatch(new Batch());
  /** Words of operations that wait for a store across a network, or for a journal's disk. */
  #wordsInFlight = 0;
  /** Connections that wait for some of them to come back, in order, with the words that each would send. */
  readonly #queued = new Map<Connection, number>();
  readonly #store: Store;
  readonly #output: Output;
  readonly #connections: Connections;
  readonly #now: Instant;
  readonly #later: LaterTurn;

  constructor(store: Store, output: Output, connections: Connections, now: Instant, later: LaterTurn) {
    this.#store = store;
    this.#output = output;
    this.#connections = connections;
    this.#now = now;
    this.#later = later;
  }

  /**
   * Takes in a connection's requests for the store. All bytes between two runs are in the same buffer.
   * Returns true if it stopped at a frame that its protocol can now `answer`.
   */
  gather(connection: Connection, bytes: Buffer): boolean {
    while (connection.waits === 0) {
      const pending = this.#pending;
      const { batch } = pending;
      const start = batch.end;
      const { cursor } = connection.input;
      batch.bytes = bytes;
      let more: boolean;
      try {
        more = connection.protocol.decode(connection, batch);
      } catch (error) {
        batch.end = start;
        this.#connections.abandon(connection, error);
        break;
      }
      if (this.#store.relay !== undefined && cutAfterReads(connection, batch, start)) more = true;
      if (batch.end > start) {
        if (this.#wordsInFlight >= MAX_WORDS_IN_FLIGHT) return this.#queue(connection, batch, start);
        pending.requestBytes += connection.input.cursor - cursor;
        pending.owners[pending.count] = connection;
        pending.ends[pending.count++] = batch.end;
      } else if (!batch.full) return more;
      if (!more) break;
      this.run();
    }
    return false;
  }

  run(): void {
    const pending = this.#pending;
    const { batch, owners, ends } = pending;
    for (let from = 0, owner = 0; from < batch.end;) {
      const stop = this.#store.run(batch, from, this.#now);
      if (typeof stop !== 'number') return this.#replyLater(stop, from, owner);
      while (from < stop) {
        const connection = owners[owner];
        const to = Math.min(ends[owner], stop);
        this.#reply(connection, batch, from, to);
        from = to;
        if (to === ends[owner]) owner++;
        else if (connection.waits !== 0) {
          // It has read its fill of large values. The rest is put off until its socket drains.
          putOff(connection, batch, to);
          from = ends[owner++];
        }
      }
    }
    this.#reset();
  }

  #reset(): void {
    this.#pending.count = this.#pending.requestBytes = 0;
    this.#pending.batch.clear();
  }

  #reply(connection: Connection, batch: Batch, from: number, to: number): void {
    try {
      connection.protocol.reply(connection, batch, from, to);
    } catch (error) {
      return this.#connections.abandon(connection, error);
    }
    this.#output.reply(connection, ((to - from) / Field.Stride) * OPERATION_WORK);
  }

  /** Takes back the operations from the word `start` on, to decode them again when there is room. */
  #queue(connection: Connection, batch: Batch, start: number): false {
    this.#queued.set(connection, batch.end - start);
    putOff(connection, batch, start);
    batch.end = start;
    connection.waits |= Wait.Store;
    return false;
  }

  /** Each connection waits for the batch that it is in, which keeps its replies in order. */
  #replyLater(done: Promise<void>, from: number, firstOwner: number): void {
    const { batch, ends, count, requestBytes } = this.#pending;
    const words = batch.end + Math.floor((requestBytes + batch.heldBytes) / BYTES_PER_WORD);
    const owners = this.#pending.owners.slice(firstOwner, count);
    const bounds = [from, ...ends.slice(firstOwner, count)];
    owners.forEach((connection, i) => {
      connection.waits |= Wait.Store;
      if (bounds[i + 1] > batch.end) putOff(connection, batch, Math.max(bounds[i], batch.end));
    });
    this.#pending = new PendingBatch(batch.handOver());
    this.#wordsInFlight += words;
    void done.then(() =>
      this.#later(() => {
        this.#wordsInFlight -= words;
        owners.forEach((connection, i) => {
          connection.waits &= ~Wait.Store;
          if (bounds[i] < batch.end)
            this.#reply(connection, batch, bounds[i], Math.min(bounds[i + 1], batch.end));
        });
        return [...this.#release(), ...owners];
      }),
    );
  }

  /** As many of the queued connections as there may be room for, and all if no later batch would wake them. */
  #release(): Connection[] {
    let room = this.#wordsInFlight === 0 ? Infinity : MAX_WORDS_IN_FLIGHT - this.#wordsInFlight;
    const released: Connection[] = [];
    for (const [connection, words] of this.#queued) {
      if (room <= 0) break;
      room -= words;
      this.#queued.delete(connection);
      connection.waits &= ~Wait.Store;
      released.push(connection);
    }
    return released;
  }
}

/** Puts off what follows a connection's last allowed read from the word `start` on. Returns whether there was any. */
function cutAfterReads(connection: Connection, batch: Batch, start: number): boolean {
  for (let at = start, reads = 0; at < batch.end; at += Field.Stride) {
    if (batch.words[at + Field.Op] !== Op.Get || ++reads <= MAX_REMOTE_READS) continue;
    putOff(connection, batch, at);
    batch.end = at;
    return true;
  }
  return false;
}

function putOff(connection: Connection, batch: Batch, at: number): void {
  connection.input.cursor = batch.words[at + Field.FrameAt];
  connection.input.needed = 0;
}
