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

/** What was written for one connection and has not left, and what the connection has cost in this turn. */
export class Unsent {
  /** What its socket has not taken, as last reported. */
  buffered = 0;
  /** Bytes of large replies written since that report. */
  unreported = 0;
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
  readonly #streams: Pick<Streams, 'flush'>;
  readonly #traffic: Float64Array;
  /** Bytes of the writer from here on have no addressee yet. */
  #mark = 0;
  #turn = 0;

  constructor(streams: Pick<Streams, 'flush'>, traffic: Tally, budget: BufferBudget) {
    this.#budget = budget;
    this.writer = this.#outbox.writer;
    this.#streams = streams;
    this.#traffic = traffic.totals;
  }

  /** Sends what was just written to one connection, and charges it for that and for `work`. */
  reply(connection: Connection, work: number): void {
    const size = this.writer.length - this.#mark;
    this.charge(connection, size + work);
    if (size === 0) return;
    this.#cork(connection);
    connection.unsent.trailingEvents = 0;
    this.next();
    if (size > HIGH_WATER) this.#countAhead(connection, size);
    if (this.#mark > FLUSH_BYTES || this.#outbox.piecesEnd > FLUSH_PIECE_WORDS) this.#flush();
  }

  /** Sends what was just written to one of many connections, between two of its replies. Then call `next`. */
  event(connection: Connection): void {
    this.#cork(connection);
    connection.unsent.trailingEvents += this.writer.length - this.#mark;
    if (connection.unsent.buffered === 0) connection.timing.touch(this.now);
  }

  /** As `event`, for a connection in the middle of a reply. This may drop any connection to make room. */
  holdEvent(connection: Connection): void {
    (connection.unsent.heldEvents ??= new HeldBytes()).append(
      this.writer.bytes,
      this.#mark,
      this.writer.length,
    );
    this.#budget.recount(connection);
    this.#budget.shed();
  }

  /** Leaves what was just written behind. */
  next(): void {
    this.#mark = this.writer.length;
  }

  /** Sends the events that waited for a long reply to end. */
  releaseEvents(connection: Connection): void {
    const events = connection.unsent.heldEvents;
    if (events === undefined) return;
    connection.unsent.heldEvents = undefined;
    this.#budget.recount(connection);
    this.writer.copy(events.bytes, events.start, events.end);
    this.event(connection);
    this.next();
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
    connection.unsent.buffered = buffered;
    connection.unsent.unreported = 0;
    this.#budget.recount(connection);
    if (buffered > HIGH_WATER) connection.waits |= Wait.Drain;
    else if (buffered <= HIGH_WATER / 2) connection.waits &= ~Wait.Drain;
    return waited && (connection.waits & Wait.Drain) === 0;
  }

  act(connection: Connection, action: Action): void {
    if (!connection.closed) this.#outbox.act(connection.socket, action);
  }

  /** Closes a socket that was never made a connection. */
  turnAway(socket: number): void {
    this.#outbox.act(socket, Action.Close);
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
    this.#outbox.cork(connection.socket, this.#mark, end);
    connection.bytes.written += end - this.#mark;
    if (!connection.apart) this.#traffic[Traffic.Written] += end - this.#mark;
  }

  #flush(): void {
    if (this.#outbox.socketsEnd > 0) this.#streams.flush(this.#outbox);
    this.#outbox.clear();
    this.#mark = 0;
  }
}
