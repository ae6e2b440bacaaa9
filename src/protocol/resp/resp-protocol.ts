import type { Token } from '../../access/token.js';
import type { ControlPlane } from '../../core/control-plane.js';
import { isTimeToLearn } from '../../core/learning.js';
import type { Frames, Protocol, Task } from '../../core/protocol.js';
import { Refusal } from '../../core/refusals.js';
import type { Decider } from '../../decide/decider.js';
import { type Batch, Field, MAX_BUFFER_KEY_BYTES } from '../../store/batch.js';
import { Spellings } from '../../streams/spellings.js';
import type { Writer } from '../../streams/writer.js';
import { Command, commandNamed, COMMANDS } from './commands.js';
import { Control } from './control.js';
import { NO_MATCH, Pattern } from './pattern.js';
import { MAX_ARGUMENTS, Read, type RequestBounds, RequestReader } from './request-reader.js';
import { type RespConnection, RespState } from './state.js';
import { StoreReplies } from './store-replies.js';
import { StoreRequests } from './store-requests.js';
import { error, writeValue } from './values.js';

export interface RespSettings {
  readonly maxRequestSize: number;
  readonly token: Token | undefined;
}

const FROM_A_BROWSER = new Refusal('unknown_request', 'Closed a connection that sent HTTP to the Redis port');

/** The Redis port. It speaks RESP2 and RESP3, and takes inline commands. */
export class RespProtocol implements Protocol<RespState> {
  readonly name: string = 'resp';
  readonly delimited: boolean = true;
  readonly #out: Writer;
  readonly #needsToken: boolean;
  readonly #bounds: RequestBounds;
  readonly #boundsBeforeAuth: RequestBounds;
  readonly #counts: Float64Array;
  readonly #names = new Spellings(commandNamed);
  readonly #reader = new RequestReader();
  readonly #requests: StoreRequests;
  readonly #replies: StoreReplies;
  readonly #control: Control;
  #connections = 0;
  /** What `decode` made of the request at which it stopped. `answer` follows it at once. */
  #stoppedAt: Command | undefined;
  #fault: string | undefined;

  constructor({ maxRequestSize, token }: RespSettings, out: Writer, plane: ControlPlane, decider: Decider) {
    this.#out = out;
    this.#needsToken = token !== undefined;
    this.#bounds = {
      maxArguments: MAX_ARGUMENTS,
      maxArgumentBytes: MAX_BUFFER_KEY_BYTES,
      maxRequestBytes: maxRequestSize,
    };
    this.#boundsBeforeAuth = { maxArguments: 10, maxArgumentBytes: 1024, maxRequestBytes: maxRequestSize };
    this.#counts = plane.meter.addProtocol(
      this.name,
      COMMANDS.map(({ name }) => name),
    ).totals;
    this.#requests = new StoreRequests(decider);
    this.#replies = new StoreReplies(decider);
    this.#control = new Control(out, this.#bounds, token, plane, decider);
  }

  newState(): RespState {
    return new RespState(++this.#connections, this.#needsToken);
  }

  close({ state }: RespConnection): void {
    state.transaction = undefined;
  }

  decode(connection: RespConnection, batch: Batch): boolean {
    const { input, state } = connection;
    const reader = this.#reader;
    const bounds = state.awaitsAuth ? this.#boundsBeforeAuth : this.#bounds;
    const decidesInPlace = !state.awaitsAuth && state.transaction === undefined;
    const { bytes, view } = batch;
    input.needed = 0;
    if (state.finished) input.cursor = input.end;
    for (; input.cursor < input.end; input.cursor = reader.end) {
      if (decidesInPlace && state.pattern !== undefined)
        input.cursor = readRepeats(state.pattern, batch, input);
      const frame = input.cursor;
      if (frame === input.end) break;
      if (batch.full) return true;
      const read =
        state.checkedBytes > 0 && state.partialAt === positionOf(connection)
          ? reader.resume(bytes, frame, input.end, bounds, state)
          : reader.read(bytes, frame, input.end, bounds);
      if (read === Read.Partial) return this.#wait(connection);
      state.checkedBytes = 0;
      if (read === Read.Broken) return this.#stop(undefined, reader.fault);
      const { count } = reader;
      if (count === 0) continue;
      const command = this.#names.of(view, reader.starts[0], reader.ends[0]);
      if (
        command > Command.Del ||
        !decidesInPlace ||
        count < COMMANDS[command].minArguments ||
        count > COMMANDS[command].maxArguments
      )
        return this.#stop(command, undefined);
      const at = batch.end;
      const fault = this.#requests.add(batch, command, reader, frame);
      if (fault !== undefined) return this.#stop(command, fault);
      if (command === Command.Limit && isTimeToLearn(++state.misses))
        state.pattern = Pattern.of(reader, frame, batch, at);
    }
    return false;
  }

  reply(connection: RespConnection, batch: Batch, from: number, to: number): void {
    for (let at = from; at < to; at = this.#replies.write(this.#out, connection, batch, at))
      this.#counts[batch.words[at + Field.Tag]]++;
  }

  answer(connection: RespConnection, bytes: Buffer): Task | Refusal | undefined {
    const { input } = connection;
    const reader = this.#reader;
    const [command, fault] = [this.#stoppedAt, this.#fault];
    if (command === Command.Http) return FROM_A_BROWSER;
    if (command === undefined) {
      writeValue(this.#out, error(`ERR Protocol error: ${fault}`), 2);
      const reason = reader.tooLarge ? 'request_size' : 'unknown_request';
      return new Refusal(reason, 'Closed a connection whose Redis request could not be read', {
        cause: fault,
      });
    }
    const frame = bytes.subarray(input.cursor, (input.cursor = reader.end));
    if (command !== Command.Unknown) this.#counts[command]++;
    if (fault === undefined) return this.#control.answer(connection, command, reader, frame);
    writeValue(this.#out, error(`ERR ${fault}`), 2);
    return undefined;
  }

  #stop(command: Command | undefined, fault: string | undefined): true {
    this.#stoppedAt = command;
    this.#fault = fault;
    return true;
  }

  #wait(connection: RespConnection): false {
    const { input, state } = connection;
    const { needed, progress } = this.#reader;
    input.needed = needed;
    state.partialAt = positionOf(connection);
    state.checkedBytes = progress.checkedBytes;
    state.argumentsLeft = progress.argumentsLeft;
    return false;
  }
}

/** Reads the requests that match, and returns where they end. */
function readRepeats(pattern: Pattern, batch: Batch, { cursor, end }: Frames): number {
  const { view } = batch;
  for (let next; !batch.full && (next = pattern.read(batch, view, cursor, end)) !== NO_MATCH;) cursor = next;
  return cursor;
}

/** How many bytes the client had sent before the request at the cursor. */
function positionOf({ bytes, unhandledBytes }: RespConnection): number {
  return bytes.read - unhandledBytes;
}
