import { constants, type IncomingHttpHeaders, type ServerHttp2Stream } from 'node:http2';
import type { Token } from '../access/token.js';
import { messageOf } from '../base/errors.js';
import type { ControlPlane } from '../core/control-plane.js';
import type { Tally } from '../core/meter.js';
import { Refusal } from '../core/refusals.js';
import { MessageReader } from './message-reader.js';
import { MALFORMED, type Method, type Result } from './methods.js';
import { sendFailure, sendMessage } from './responses.js';
import type { CallFailure } from './status.js';

/** What the messages of unfinished calls may take, on one connection and for one method on all of them. */
const MAX_CONNECTION_BYTES = 4 * 2 ** 20;
const MAX_METHOD_BYTES = 32 * 2 ** 20;
const CONTENT_TYPE = /^application\/grpc(\+proto)?(;|$)/i;

const NOT_POST: CallFailure = { status: 'INTERNAL', message: 'A gRPC call is a POST.' };
const NOT_GRPC: CallFailure = { status: 'INTERNAL', message: 'The content type must be application/grpc.' };
const NO_METHOD: CallFailure = { status: 'UNIMPLEMENTED', message: 'There is no such method.' };
const NO_TOKEN: CallFailure = {
  status: 'UNAUTHENTICATED',
  message: 'Send the right token as the metadata "authorization: Bearer TOKEN".',
};
const STOPPING: CallFailure = { status: 'UNAVAILABLE', message: 'The server is shutting down.' };
const BUSY: CallFailure = { status: 'RESOURCE_EXHAUSTED', message: 'Too many calls are unfinished.' };
const LATE: CallFailure = { status: 'DEADLINE_EXCEEDED', message: 'The message did not arrive in time.' };
const FAILED: CallFailure = { status: 'INTERNAL', message: "The call failed; see the server's log." };

/** What calls know of their connection. */
export interface CallSource {
  readonly peer: string;
  heldBytes: number;
  /** When its last call was let in, by `Clock.ms`. */
  calledAt: number | undefined;
}

/** A method, with its calls that still hold something. */
interface Route {
  readonly method: Method;
  readonly index: number;
  readonly calls: Set<Call>;
  heldBytes: number;
}

/** Lets calls in, bounds what they hold, and ends those that take too long. */
export class Calls {
  /** From now on only probes begin. */
  stopping = false;
  readonly #routes: readonly Route[];
  readonly #plane: ControlPlane;
  readonly #token: Token | undefined;
  readonly #tally: Tally;

  constructor(methods: readonly Method[], plane: ControlPlane, token: Token | undefined) {
    this.#routes = methods.map((method, index) => ({ method, index, calls: new Set(), heldBytes: 0 }));
    this.#plane = plane;
    this.#token = token;
    this.#tally = plane.meter.addProtocol(
      'grpc',
      methods.map(({ name }) => name),
    );
  }

  /** How many calls may still change the store, or have yet to take their response. */
  get unfinished(): number {
    return this.#routes.reduce((sum, { method, calls }) => sum + (method.isProbe ? 0 : calls.size), 0);
  }

  begin(stream: ServerHttp2Stream, headers: IncomingHttpHeaders, source: CallSource): void {
    stream.on('error', ignore);
    const type = headers['content-type'] ?? '';
    if (headers[':method'] !== 'POST') return this.#refuseAsHttp(stream, source, NOT_POST, 405);
    if (!CONTENT_TYPE.test(type)) return this.#refuseAsHttp(stream, source, NOT_GRPC, 415);
    const route = this.#routes.find(({ method }) => method.path === headers[':path']);
    if (route === undefined) {
      this.report('unknown_request', NO_METHOD, source);
      return sendFailure(stream, NO_METHOD);
    }
    const { method, calls } = route;
    if (!method.isProbe && !this.#hasToken(headers)) {
      this.report('auth', NO_TOKEN, source);
      return sendFailure(stream, NO_TOKEN);
    }
    if (!method.isProbe && this.stopping) return sendFailure(stream, STOPPING);
    if (calls.size >= method.maxCalls) {
      this.report('buffered', BUSY, source);
      return sendFailure(stream, BUSY);
    }
    const { clock, meter } = this.#plane;
    meter.advance(clock.tick());
    this.#tally.totals[route.index]++;
    source.calledAt = clock.ms;
    const namesEncoding = (headers['grpc-encoding'] ?? 'identity') !== 'identity';
    calls.add(new Call(this, route, stream, source, namesEncoding, clock.ms));
  }

  /** Ends the calls that began by a time and that wait for their client. */
  timeOut(begunBy: number): void {
    for (const { calls } of this.#routes) {
      for (const call of calls) {
        if (call.begunAt > begunBy) break;
        call.timeOut();
      }
    }
  }

  report(reason: string, { message }: CallFailure, { peer }: CallSource, cause = message): void {
    this.#plane.refusals.report(new Refusal(reason, `Refused a gRPC call (${reason})`, { peer, cause }));
  }

  #refuseAsHttp(stream: ServerHttp2Stream, source: CallSource, failure: CallFailure, status: number): void {
    this.report('malformed', failure, source);
    sendFailure(stream, failure, status);
  }

  #hasToken({ authorization = '' }: IncomingHttpHeaders): boolean {
    if (this.#token === undefined) return true;
    const offered = /^Bearer +(.+)$/i.exec(authorization)?.[1];
    return offered !== undefined && this.#token.matches(Buffer.from(offered, 'latin1'));
  }
}

const enum Phase {
  Reading,
  Deciding,
  Answered,
}

/** It counts against the bounds until it is both decided and closed, so cancelling calls gains a client nothing. */
class Call extends MessageReader {
  readonly begunAt: number;
  readonly #calls: Calls;
  readonly #route: Route;
  readonly #stream: ServerHttp2Stream;
  readonly #source: CallSource;
  #phase = Phase.Reading;
  #heldBytes = 0;

  constructor(
    calls: Calls,
    route: Route,
    stream: ServerHttp2Stream,
    source: CallSource,
    namesEncoding: boolean,
    now: number,
  ) {
    super(namesEncoding);
    this.begunAt = now;
    this.#calls = calls;
    this.#route = route;
    this.#stream = stream;
    this.#source = source;
    stream.on('data', (piece: Buffer) => this.#receive(piece));
    stream.on('end', () => this.#decide());
    stream.on('close', () => this.#phase !== Phase.Deciding && this.#release());
  }

  timeOut(): void {
    if (this.#phase === Phase.Reading) return this.#refuse('request_timeout', LATE);
    if (this.#phase === Phase.Deciding) return;
    this.#stream.close(constants.NGHTTP2_CANCEL);
    this.#stream.destroy();
    this.#release();
  }

  protected reserve(size: number): CallFailure | undefined {
    const { method, heldBytes } = this.#route;
    if (size > method.maxMessageBytes) {
      const message = `A message may have at most ${method.maxMessageBytes} bytes.`;
      return { status: 'RESOURCE_EXHAUSTED', message };
    }
    if (heldBytes + size > MAX_METHOD_BYTES || this.#source.heldBytes + size > MAX_CONNECTION_BYTES)
      return BUSY;
    this.#hold(size);
    return undefined;
  }

  #receive(piece: Buffer): void {
    const failure = this.#phase === Phase.Reading && this.take(piece);
    if (!failure) return;
    if (failure.status !== 'RESOURCE_EXHAUSTED') this.#refuse('malformed', failure);
    else this.#refuse(failure === BUSY ? 'buffered' : 'request_size', failure);
  }

  #decide(): void {
    // Node also ends the reading side of a call that was cancelled.
    if (this.#phase !== Phase.Reading || this.#stream.aborted) return;
    const message = this.finish();
    if ('status' in message) return this.#refuse('malformed', message);
    this.#phase = Phase.Deciding;
    try {
      const result = this.#route.method.answer(message);
      if (!(result instanceof Promise)) return this.#answer(result);
      result.then(
        (settled) => this.#answer(settled),
        (error: unknown) => this.#fail(error),
      );
    } catch (error) {
      this.#fail(error);
    }
  }

  #fail(error: unknown): void {
    this.#calls.report('failure', FAILED, this.#source, messageOf(error));
    this.#answer(FAILED);
  }

  #refuse(reason: string, failure: CallFailure): void {
    this.#calls.report(reason, failure, this.#source);
    this.#answer(failure);
  }

  #answer(result: Result): void {
    this.#phase = Phase.Answered;
    if (result === MALFORMED) this.#calls.report('malformed', MALFORMED, this.#source);
    if (this.#stream.destroyed) return this.#release();
    if ('status' in result) return sendFailure(this.#stream, result);
    this.#hold(Math.max(result.length - this.#heldBytes, 0));
    sendMessage(this.#stream, result);
  }

  #hold(bytes: number): void {
    this.#heldBytes += bytes;
    this.#route.heldBytes += bytes;
    this.#source.heldBytes += bytes;
  }

  #release(): void {
    this.#phase = Phase.Answered;
    this.#hold(-this.#heldBytes);
    this.#route.calls.delete(this);
  }
}

/** A stream that fails also closes, which is all that matters here. */
function ignore(): void {}
