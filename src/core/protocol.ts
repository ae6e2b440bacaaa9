import type { Batch } from '../store/batch.js';
import type { Eventually } from '../store/store.js';
import type { Peer } from '../streams/streams.js';
import type { Refusal } from './refusals.js';

/**
 * A reply made in steps. Each step writes some of it, and may yield a promise to be resumed with its
 * value. Between steps other connections are served, while this one's events and later requests wait.
 */
export type Task<Result = void> = Generator<Promise<unknown> | undefined, Result, unknown>;

/** More than any limit on a request, yet small enough to stay an integer when a header and key are added. */
export const TOO_LARGE = 0x7fff0000;

/** Inside a task: `const value = yield* settled(eventually)`. */
export function* settled<T>(eventually: Eventually<T>): Task<T> {
  return eventually instanceof Promise ? ((yield eventually) as T) : eventually;
}

/** The bytes that are being decoded. The protocol moves `cursor` past what it has handled. */
export interface Frames {
  cursor: number;
  readonly end: number;
  /** The fewest bytes that the frame at `cursor` can take. */
  needed: number;
}

export interface ByteCounts {
  read: number;
  written: number;
  /** The payloads of its messages, and of the events that it was sent. */
  published: number;
  received: number;
}

/** What a protocol keeps for one connection. The core reads these fields, and none of the rest. */
export interface ProtocolState {
  /** Whether the client has yet to show the token. */
  readonly awaitsAuth?: boolean;
  /** Whether the client waits for events, so that its silence is not idleness. */
  readonly listens?: boolean;
  /** The bytes of an unfinished request that the protocol has already taken from the input. */
  readonly takenBytes?: number;
  /** The memory that its task holds between steps. It counts against --max-buffered while there is a task. */
  readonly taskBytes?: number;
  /** Whether the last reply is written, so that the connection is to be ended. */
  readonly finished?: boolean;
}

/** All that a protocol sees of a connection. */
export interface ConnectionView<State extends ProtocolState = ProtocolState> {
  /** A random UUID as 32 lower-case hex digits. */
  readonly id: string;
  readonly peer: Peer;
  readonly protocol: { readonly name: string };
  /** When it was accepted, in Unix nanoseconds. */
  readonly connectedAt: bigint;
  readonly closed: boolean;
  readonly input: Frames;
  readonly state: State;
  readonly bytes: Readonly<ByteCounts>;
  /** Bytes that have arrived and are not handled yet. */
  readonly unhandledBytes: number;
  /** Bytes that are kept for it between turns, in either direction. */
  readonly keptBytes: number;
  /** How logs name it. */
  describe(): { connection: string; peer: string };
}

/** How long a protocol with time-outs of its own waits, in milliseconds. */
export interface Patience<State extends ProtocolState> {
  /** For the request that is half sent. */
  requestMs(state: State): number;
  /** For the next request. Running out of this is no fault of the client's. */
  idleMs(state: State): number;
}

/** One wire format. It writes its replies to the writer that it was made with. */
export interface Protocol<State extends ProtocolState = ProtocolState> {
  readonly name: string;
  /** Whether its connections stay out of the listings and the traffic figures, and have their own --max-connections. */
  readonly apart?: boolean;
  /** Whether a frame can end at a delimiter. One that was cut short is then given all that has arrived since. */
  readonly delimited?: boolean;
  readonly patience?: Patience<State>;

  newState(): State;

  open?(connection: ConnectionView<State>): void;

  /** Called when the connection will be served no more, perhaps more than once. */
  close?(connection: ConnectionView<State>): void;

  /** Writes a last reply to a request that will never be whole, because its client hung up or took too long. */
  cutShort?(connection: ConnectionView<State>, timedOut: boolean): void;

  /**
   * Turns whole frames in `batch.bytes` into operations. Returns false when the bytes run out, with
   * `input.needed` set. Returns true when the batch is full or the next frame is one for `answer`.
   *
   * A frame may be decoded again if its operation is put off, so requests are counted in `reply`.
   */
  decode(connection: ConnectionView<State>, batch: Batch): boolean;

  /** Writes the replies to the operations between two words. `batch.bytes` may be gone by now. */
  reply(connection: ConnectionView<State>, batch: Batch, from: number, to: number): void;

  /**
   * Handles the frame that stopped `decode`, once all earlier ones have their replies. A task must not keep
   * `bytes`. A refusal ends the connection after the reply that was just written.
   */
  answer(connection: ConnectionView<State>, bytes: Buffer): Task | Refusal | undefined;
}
