import { BLOCK_SIZE } from '../streams/backlog.js';
import { Action, Outbox } from '../streams/outbox.js';
import type { Streams } from '../streams/streams.js';
import type { Writer } from '../streams/writer.js';
import type { BufferBudget } from './buffer-budget.js';
import type { Connection } from './connection.js';
import { HeldBytes } from './held-bytes.js';
import { Traffic, type Tally } from './meter.js';
import { Wait } from './wait.js';

/** A connection that has this much unsent, or has cost this much in one turn, waits for its socket. */
export const HIGH_WATER = 256 * 1024;
/** Past either, the outbox is sent without waiting for the end of the turn. */
const FLUSH_BYTES = 512 * 1024;
const FLUSH_PIECE_WORDS = 256 * 1024;
/** A backlog that shares a large event spends less than one part in so many of its size on referring to it. */
const SHARING_RATIO = 256;

type Sockets = Pick<Streams, 'flush' | 'backlogOf'>;

/** What was written for one connection and has not left, and what the connection has cost in this turn. */
export class Unsent {
  /** What its socket has not taken, as last reported. */
  buffered = 0;
  /** Bytes that are known to wait beyond that report: large replies, or what its socket said when asked. */
  unreported = 0;
  /** How much had been written to it when its socket was last asked, or -1 if a report has come since. */
  askedAt = 0;
  /** What it has cost in the turn numbered `spentIn`, in bytes written or their equal in work. */
  spent = 0;
  spentIn = 0;
  /** Bytes of events written since the last reply. */
  trailingEvents = 0;
  /** Events that came in the middle of a long reply. */
  heldEvents: HeldBytes | undefined = undefined;
}

/** Addresses what protocols write, and holds back connections that get ahead of their sockets. */
export class Output {
  readonly writer: Writer;
  /** `Clock.ms` at the start of the turn. */
  now = 0;
  readonly #budget: BufferBudget;
  readonly #outbox = new Outbox();
  readonly #streams: Sockets;
  readonly #bySocket: () => readonly (Connection | undefined)[];
  readonly #traffic: Float64Array;
  /** Bytes of the writer from here on have no addressee yet. */
  #mark = 0;
  #turn = 0;

  constructor(
    streams: Sockets,
    traffic: Tally,
    budget: BufferBudget,
    bySocket: () => readonly (Connection | undefined)[],
  ) {
    this.#bySocket = bySocket;
    this.#budget = budget;
    this.writer = this.#outbox.writer;
    this.#streams = streams;
    this.#traffic = traffic.totals;
  }

  /** Whether `makeRoom` is due before anything more is sent or held. */
  get crowded(): boolean {
    return this.#budget.crowded;
  }

  /** Sends what was just written to one connection, and charges it for that and for `work`. This may drop any connection. */
  reply(connection: Connection, work: number): void {
    const size = this.writer.length - this.#mark;
    this.charge(connection, size + work);
    if (size === 0) return;
    this.#cork(connection);
    connection.unsent.trailingEvents = 0;
    if (size > HIGH_WATER) this.#countAhead(connection, size);
    else this.#budget.inDoubt += size;
    this.#next();
  }

  /** Sends what was just written to one of many connections, between two of its replies. Then call `endEvent`. */
  event(connection: Connection): void {
    this.#cork(connection);
    const size = this.writer.length - this.#mark;
    connection.unsent.trailingEvents += size;
    this.#budget.inDoubt += size < BLOCK_SIZE ? size : Math.ceil(size / SHARING_RATIO);
    if (connection.unsent.buffered === 0) connection.timing.touch(this.now);
  }

  /** As `event`, for a connection in the middle of a reply. This may drop any connection, and throws if memory runs out. */
  holdEvent(connection: Connection): void {
    (connection.unsent.heldEvents ??= new HeldBytes()).append(
      this.writer.bytes,
      this.#mark,
      this.writer.length,
    );
    this.#budget.recount(connection);
    this.#budget.shed();
  }

  /** Leaves behind the event that was just written. This may drop any connection. */
  endEvent(): void {
    this.#budget.inDoubt += this.writer.length - this.#mark;
    this.#next();
  }

  /** Takes back what was written and has no addressee yet. */
  discard(): void {
    this.writer.length = this.#mark;
  }

  /** To be called when more of a connection's requests are held. This may drop any connection. */
  countHeld(connection: Connection): void {
    this.#budget.recount(connection);
    if (this.#budget.crowded) this.makeRoom();
  }

  /**
   * Sends what is corked, asks the sockets what they did not take, and drops the connections that hold the most. Asking
   * spares the readers that keep up. What was just written stays, so an event can go on to further subscribers.
   */
  makeRoom(): void {
    this.#send();
    for (const connection of this.#bySocket()) {
      if (connection === undefined || connection.unsent.askedAt === connection.bytes.written) continue;
      const { unsent } = connection;
      unsent.askedAt = connection.bytes.written;
      unsent.unreported = Math.max(0, this.#streams.backlogOf(connection.socket) - unsent.buffered);
      this.#budget.recount(connection);
    }
    this.#budget.inDoubt = 0;
    this.#budget.shed();
    this.#send();
  }

  /** Sends the events that waited for a long reply to end. */
  releaseEvents(connection: Connection): void {
    const events = connection.unsent.heldEvents;
    if (events === undefined) return;
    connection.unsent.heldEvents = undefined;
    this.#budget.recount(connection);
    this.writer.copy(events.bytes, events.start, events.end);
    this.event(connection);
    this.endEvent();
  }

  discardEvents(connection: Connection): void {
    connection.unsent.heldEvents = undefined;
  }

  /** Bytes of events that a connection has not taken. A large reply ahead of them does not count. */
  eventBacklog({ unsent }: Connection): number {
    return Math.min(unsent.buffered, unsent.trailingEvents) + (unsent.heldEvents?.length ?? 0);
  }

  /** Counts bytes, or work that takes as long as sending so many, against a connection's share of the turn. */
  charge(connection: Connection, work: number): void {
    const { unsent } = connection;
    unsent.spent = unsent.spentIn === this.#turn ? unsent.spent + work : work;
    unsent.spentIn = this.#turn;
    if (unsent.spent + unsent.buffered <= HIGH_WATER) return;
    connection.waits |= Wait.Drain;
    this.act(connection, Action.Report);
  }

  /** Takes in a `drain` event. Returns whether it ended a wait. */
  drained(connection: Connection, buffered: number): boolean {
    const waited = (connection.waits & Wait.Drain) !== 0;
    const { unsent } = connection;
    // A report from an I/O thread can be older than the last write, so a fall is not yet certain.
    this.#budget.inDoubt += Math.max(0, unsent.buffered + unsent.unreported - buffered);
    unsent.buffered = buffered;
    unsent.unreported = 0;
    unsent.askedAt = -1;
    this.#budget.recount(connection);
    if (buffered > HIGH_WATER) connection.waits |= Wait.Drain;
    else if (buffered <= HIGH_WATER / 2) connection.waits &= ~Wait.Drain;
    return waited && (connection.waits & Wait.Drain) === 0;
  }

  act(connection: Connection, action: Action): void {
    if (!connection.closed) this.#act(connection.socket, action);
  }

  /** Closes a socket that was never made a connection. */
  turnAway(socket: number): void {
    this.#act(socket, Action.Close);
  }

  endTurn(): void {
    this.#flush();
    this.#turn = (this.#turn + 1) | 0;
  }

  /** The socket's report comes a turn later, and one turn can write a large reply to every connection. */
  #countAhead(connection: Connection, size: number): void {
    connection.unsent.unreported += size;
    this.#budget.recount(connection);
    this.#budget.shed();
  }

  #cork(connection: Connection): void {
    if (connection.closed) return;
    const end = this.writer.length;
    try {
      this.#outbox.cork(connection.socket, this.#mark, end);
    } catch {
      // The outbox's lists could not grow, and sending empties them.
      this.#send();
      this.#outbox.cork(connection.socket, this.#mark, end);
    }
    connection.bytes.written += end - this.#mark;
    if (!connection.apart) this.#traffic[Traffic.Written] += end - this.#mark;
  }

  #act(socket: number, action: Action): void {
    try {
      this.#outbox.act(socket, action);
    } catch {
      this.#send();
      this.#outbox.act(socket, action);
    }
  }

  #next(): void {
    this.#mark = this.writer.length;
    if (this.#mark > FLUSH_BYTES || this.#outbox.piecesEnd > FLUSH_PIECE_WORDS) this.#flush();
    if (this.#budget.crowded) this.makeRoom();
  }

  #send(): void {
    if (this.#outbox.socketsEnd > 0) this.#streams.flush(this.#outbox);
    this.#outbox.clearSockets();
  }

  #flush(): void {
    this.#send();
    this.#outbox.clear();
    this.#mark = 0;
  }
}
