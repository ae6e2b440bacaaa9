import { messageOf } from '../base/errors.js';
import type { Logger } from '../base/log.js';
import { Action } from '../streams/outbox.js';
import type { BufferBudget } from './buffer-budget.js';
import type { Channels } from './channels.js';
import type { Connection } from './connection.js';
import type { Output } from './output.js';
import { Refusal, type Refusals } from './refusals.js';
import type { Timeouts } from './timeouts.js';
import { Wait } from './wait.js';

/**
 * How long a peer has to close its side once its last reply has left. Closing first, with its bytes
 * unread, would reset the connection and could destroy that reply.
 */
const LINGER_MS = 1000;

interface Parts {
  readonly output: Output;
  readonly channels: Channels;
  readonly budget: BufferBudget;
  readonly refusals: Refusals;
}

/** The open connections, and the ways in which one ends. */
export class Connections {
  readonly bySocket: (Connection | undefined)[] = [];
  readonly #byId = new Map<string, Connection>();
  /** The connections of protocols that are counted apart. `count`, `all` and `find` leave them out. */
  readonly apart: Set<Connection> = new Set();
  readonly #output: Output;
  readonly #channels: Channels;
  readonly #budget: BufferBudget;
  readonly #refusals: Refusals;
  readonly #timeouts: Timeouts;
  readonly #log: Logger;

  constructor({ output, channels, budget, refusals }: Parts, timeouts: Timeouts, log: Logger) {
    this.#output = output;
    this.#channels = channels;
    this.#budget = budget;
    this.#refusals = refusals;
    this.#timeouts = timeouts;
    this.#log = log;
  }

  get count(): number {
    return this.#byId.size;
  }

  all(): Connection[] {
    return [...this.#byId.values()];
  }

  find(id: string): Connection | undefined {
    return this.#byId.get(id);
  }

  add(connection: Connection): void {
    this.bySocket[connection.socket] = connection;
    if (connection.apart) this.apart.add(connection);
    else this.#byId.set(connection.id, connection);
    this.#log.debug(connection.describe(), 'Connection opened');
    connection.protocol.open?.(connection);
    this.#timeouts.watch(connection);
  }

  /** Its socket has closed. */
  remove(connection: Connection): void {
    connection.closed = connection.dropped = true;
    this.#stopServing(connection);
    this.#timeouts.forget(connection);
    this.bySocket[connection.socket] = undefined;
    this.#byId.delete(connection.id);
    this.apart.delete(connection);
    this.#log.debug(connection.describe(), 'Connection closed');
  }

  /** Serves it no more, and closes it once it has its replies. */
  end(connection: Connection, refusal?: Refusal): void {
    if (connection.waits & Wait.Ended) return;
    if (refusal) this.#refusals.report(refusal, connection);
    this.#stopServing(connection);
    this.#timeouts.watch(connection);
    this.#output.act(connection, Action.End | Action.Resume);
    if (!connection.input.peerEnded) this.#linger(connection, false);
  }

  /** Ends a connection whose client has hung up. */
  endAfterPeer(connection: Connection): void {
    if (connection.partialBytes > 0) this.#cutShort(connection, false);
    this.end(connection);
  }

  /** Gives up on a request that is half sent, with a reply if its protocol has one for that. */
  timeOut(connection: Connection, refusal: Refusal): void {
    if (connection.protocol.cutShort === undefined) return this.drop(connection, refusal);
    this.#cutShort(connection, true);
    this.end(connection, refusal);
  }

  /** Closes it now, whatever it has not been sent. */
  drop(connection: Connection, refusal?: Refusal): void {
    if (refusal && !connection.dropped) this.#refusals.report(refusal, connection);
    connection.dropped = true;
    this.#stopServing(connection);
    this.#output.act(connection, Action.Close);
  }

  /** A request that cannot be finished, for lack of memory or of a store, costs its own connection and no other. */
  abandon(connection: Connection, error: unknown): void {
    this.#output.discard();
    this.fail(connection, error);
  }

  /** As `abandon`, but what was just written stays, because it is an event that others still get. */
  fail(connection: Connection, error: unknown): void {
    const details = { cause: messageOf(error) };
    this.drop(connection, new Refusal('failure', 'Dropped a connection whose request failed', details));
  }

  #cutShort(connection: Connection, timedOut: boolean): void {
    try {
      connection.protocol.cutShort?.(connection, timedOut);
    } catch (error) {
      return this.abandon(connection, error);
    }
    this.#output.reply(connection, 0);
  }

  #stopServing(connection: Connection): void {
    connection.protocol.close?.(connection);
    connection.waits |= Wait.Ended;
    connection.task = undefined;
    this.#output.discardEvents(connection);
    connection.input.held.clear();
    this.#budget.recount(connection);
    this.#channels.unsubscribeAll(connection);
  }

  #linger(connection: Connection, wasDrained: boolean): void {
    setTimeout(() => {
      if (connection.dropped) return;
      if (connection.unsent.buffered > 0 || !wasDrained)
        return this.#linger(connection, connection.unsent.buffered === 0);
      this.drop(connection);
      this.#output.endTurn();
    }, LINGER_MS / 2).unref();
  }
}
