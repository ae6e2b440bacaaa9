import type { IncomingMessage } from 'node:http';
import { messageOf } from '../base/errors.js';
import type { Logger } from '../base/log.js';
import { settled, type Task } from '../core/protocol.js';
import { Refusal, type Refusals } from '../core/refusals.js';
import type { Decided } from './decision-routes.js';
import { failure, type Reply } from './reply.js';
import type { ReplyWriter } from './reply-writer.js';
import type { Plan, Routes } from './routes.js';
import { createParser, MAX_HEADER_BYTES, Progress, SlowRequest } from './slow-request.js';
import type { HttpConnection } from './state.js';

export const NOT_HTTP: Reply = failure(400, 'The request is not valid HTTP/1.1.');
const HEAD_TOO_LARGE = failure(431, `The headers may have at most ${MAX_HEADER_BYTES} bytes.`);
const UNKNOWN_EXPECTATION = failure(417, 'The only expectation that is met is 100-continue.');
const FAILED = failure(500, 'The request failed; see the log of the server.');

interface Parts {
  readonly routes: Routes;
  readonly replies: ReplyWriter;
  readonly refusals: Refusals;
  readonly log: Logger;
  readonly maxBodyBytes: number;
  readonly writeDecision: (decided: Decided, keepsAlive: boolean) => void;
}

/** Serves whatever is not plainly an ordinary decision request, through Node's parser and `JSON.parse`. */
export class SlowWay {
  readonly #parser = createParser();
  readonly #parts: Parts;

  constructor(parts: Parts) {
    this.#parts = parts;
  }

  /** As `Protocol.answer`. It takes what has arrived of one request. */
  answer(connection: HttpConnection, bytes: Buffer): Task | undefined {
    const { input, state } = connection;
    const request = (state.slow ??= new SlowRequest(this.#parser, this.#parts.maxBodyBytes));
    while (input.cursor < input.end) {
      input.cursor = request.take(bytes, input.cursor, input.end);
      const { progress, head, fault } = request;
      if (progress === Progress.InHead) continue;
      if (progress === Progress.HeadTooLarge) return this.refuse(connection, HEAD_TOO_LARGE, fault);
      if (progress === Progress.Malformed || head === undefined)
        return this.refuse(connection, NOT_HTTP, fault);

      const waitsToSend =
        state.plan === undefined && head.headers.expect !== undefined && head.httpVersion === '1.1';
      const plan = (state.plan ??= this.#plan(connection, head, waitsToSend));
      if (progress === Progress.Whole) return this.#respond(connection, request, plan);
      if (typeof plan !== 'function' && (waitsToSend || progress === Progress.BodyTooLarge))
        return this.#hangUp(connection, plan);
      if (progress === Progress.BodyTooLarge) return this.#refuseBody(connection);
      if (waitsToSend) this.#parts.replies.askForBody();
    }
  }

  /** Ends a connection whose request cannot be read. `code` is the parser's. */
  refuse(connection: HttpConnection, reply: Reply, code: string | undefined): undefined {
    const reason = reply === NOT_HTTP ? 'unknown_request' : 'request_size';
    const refusal = new Refusal(reason, 'Dropped an HTTP request that could not be read', { code });
    this.#parts.refusals.report(refusal, connection);
    return this.#hangUp(connection, reply);
  }

  close(): void {
    this.#parser.close();
  }

  #plan(connection: HttpConnection, head: IncomingMessage, expects: boolean): Plan {
    if (expects && head.headers.expect?.toLowerCase() !== '100-continue') return UNKNOWN_EXPECTATION;
    return this.#parts.routes.plan(head, connection);
  }

  *#respond(
    { state }: HttpConnection,
    { head, body, keepsAlive, takenBytes }: SlowRequest,
    plan: Plan,
  ): Task {
    const { replies, log, writeDecision } = this.#parts;
    state.taskBytes = takenBytes;
    state.endSlowRequest();
    let answer: Reply | Decided;
    try {
      answer = typeof plan === 'function' ? yield* settled(plan(body)) : plan;
    } catch (error) {
      log.error({ cause: messageOf(error) }, 'Could not answer an HTTP request');
      answer = FAILED;
    }
    const start = replies.out.length;
    if ('status' in answer) replies.write(answer, keepsAlive);
    else writeDecision(answer, keepsAlive);
    if (head?.method === 'HEAD') replies.dropBody(start);
    state.used = true;
    state.finished = !keepsAlive;
  }

  #refuseBody(connection: HttpConnection): undefined {
    const { refusals, maxBodyBytes } = this.#parts;
    const refusal = new Refusal('request_size', 'Refused an HTTP body that is too large', {
      most: maxBodyBytes,
    });
    refusals.report(refusal, connection);
    return this.#hangUp(connection, failure(413, `The body may have at most ${maxBodyBytes} bytes.`));
  }

  /** A reply that comes before the end of its request also ends the connection. */
  #hangUp({ state }: HttpConnection, reply: Reply): undefined {
    const { replies } = this.#parts;
    const start = replies.out.length;
    replies.write(reply, false);
    if (state.slow?.head?.method === 'HEAD') replies.dropBody(start);
    state.endSlowRequest();
    state.finished = true;
  }
}
