import type { Token } from '../../access/token.js';
import type { ControlPlane } from '../../core/control-plane.js';
import { settled, type Task } from '../../core/protocol.js';
import type { Decider } from '../../decide/decider.js';
import type { DecisionQueue } from '../../decide/decision-queue.js';
import { MAX_CALLER_BYTES } from '../../rules/bounds.js';
import { isDecided, Outcome } from '../../rules/outcome.js';
import { Writer } from '../../streams/writer.js';
import { Command, COMMANDS } from './commands.js';
import { ConnectionCommands, NOAUTH } from './connection-commands.js';
import { type RequestBounds, RequestReader } from './request-reader.js';
import type { RespConnection } from './state.js';
import { StoreReplies, undecidedError } from './store-replies.js';
import { CALLER_TOO_LONG, StoreRequests, unknownPolicy } from './store-requests.js';
import { type Queued, Transaction } from './transaction.js';
import { error, type Line, OK, shown, type Value, writeValue } from './values.js';

const ABORTED = error('EXECABORT Transaction discarded because of previous errors.');

/** The requests that are not decoded in place: those about the connection, resets and transactions. */
export class Control {
  readonly #out: Writer;
  readonly #bounds: RequestBounds;
  readonly #queue: DecisionQueue;
  readonly #connectionCommands: ConnectionCommands;
  /** A transaction is read and answered outside the turn that brought it, so it has these to itself. */
  readonly #reader = new RequestReader();
  readonly #requests: StoreRequests;
  readonly #replies: StoreReplies;
  readonly #reply = new Writer(256);

  constructor(
    out: Writer,
    bounds: RequestBounds,
    token: Token | undefined,
    plane: ControlPlane,
    decider: Decider,
  ) {
    this.#out = out;
    this.#bounds = bounds;
    this.#queue = decider.queue;
    this.#connectionCommands = new ConnectionCommands(token, plane);
    this.#requests = new StoreRequests(decider);
    this.#replies = new StoreReplies(decider);
  }

  /** `request` has just read `frame`. */
  answer(
    connection: RespConnection,
    command: Command,
    request: RequestReader,
    frame: Buffer,
  ): Task | undefined {
    const { state } = connection;
    const { transaction } = state;
    const refusal = refusalOf(connection, command, request);
    let reply: Value;
    if (refusal !== undefined) {
      transaction?.fail();
      reply = refusal;
    } else if (command === Command.Multi) {
      state.transaction ??= new Transaction();
      reply = transaction ? error('ERR MULTI calls can not be nested') : OK;
    } else if (command === Command.Exec || command === Command.Discard) {
      state.transaction = undefined;
      if (transaction === undefined)
        reply = error(`ERR ${COMMANDS[command].name.toUpperCase()} without MULTI`);
      else if (command === Command.Discard) reply = OK;
      else if (transaction.failed) reply = ABORTED;
      else return this.#run(connection, transaction.queued, true);
    } else if (transaction !== undefined && command !== Command.Quit) {
      reply = transaction.add(command, frame, this.#bounds.maxRequestBytes);
    } else if (command === Command.Reset)
      return this.#run(connection, [{ command, frame: Buffer.from(frame) }], false);
    else reply = this.#connectionCommands.answer(connection, command, request.texts().slice(1));
    writeValue(this.#out, reply, state.version);
    return undefined;
  }

  /** All the commands reach the store in one pass of the loop, so a local store runs nothing between them. */
  *#run(connection: RespConnection, queued: readonly Queued[], asList: boolean): Task {
    connection.state.taskBytes = queued.reduce((bytes, { frame }) => bytes + frame.length, 0);
    while (this.#queue.full) yield this.#queue.settled();
    const replies = yield* settled(Promise.all(queued.map((each) => this.#start(connection, each))));
    if (asList) this.#out.latin1(`*${replies.length}\r\n`);
    for (const reply of replies) this.#out.copy(reply);
  }

  async #start(connection: RespConnection, { command, frame }: Queued): Promise<Buffer> {
    const reader = this.#reader;
    if (command <= Command.Del) {
      let fault: string | undefined;
      return this.#queue.ask({
        bytes: frame,
        add: (batch, start) => {
          reader.read(batch.bytes, start, start + frame.length, this.#bounds);
          fault = this.#requests.add(batch, command, reader, start);
        },
        read: (batch, from) =>
          this.#written((out) =>
            fault === undefined
              ? this.#replies.write(out, connection, batch, from)
              : writeValue(out, error(`ERR ${fault}`), 2),
          ),
      });
    }
    reader.read(frame, 0, frame.length, this.#bounds);
    const texts = reader.texts().slice(1);
    const value =
      command === Command.Reset
        ? await this.#reset(texts)
        : this.#connectionCommands.answer(connection, command, texts);
    return this.#written((out) => writeValue(out, value, connection.state.version));
  }

  async #reset([policy, key]: readonly string[]): Promise<Value> {
    if (key.length > MAX_CALLER_BYTES) return error(`ERR ${CALLER_TOO_LONG}`);
    const outcome = await this.#queue.reset({ policy, key: Buffer.from(key, 'latin1') });
    if (isDecided(outcome)) return outcome === Outcome.Allowed ? 1 : 0;
    return outcome === Outcome.UnknownPolicy
      ? error(`ERR ${unknownPolicy(policy)}`)
      : undecidedError(outcome);
  }

  #written(write: (out: Writer) => unknown): Buffer {
    const out = this.#reply;
    out.clear();
    write(out);
    return Buffer.from(out.bytes.subarray(0, out.length));
  }
}

/** Why a command is neither run nor queued. */
function refusalOf({ state }: RespConnection, command: Command, request: RequestReader): Line | undefined {
  if (state.awaitsAuth && (command < Command.Hello || command > Command.Quit)) return NOAUTH;
  if (command === Command.Unknown)
    return error(
      `ERR unknown command ${shown(request.text(0))}; this is a rate limiter, and COMMAND DOCS lists what it serves`,
    );
  const { name, usage, minArguments, maxArguments } = COMMANDS[command];
  if (request.count >= minArguments && request.count <= maxArguments) return undefined;
  return error(`ERR wrong number of arguments for '${name}' command; it takes ${usage || 'none'}`);
}
