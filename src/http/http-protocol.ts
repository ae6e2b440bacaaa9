import type { Access } from '../access/access.js';
import type { Logger } from '../base/log.js';
import type { Settings } from '../config/options.js';
import type { Patience, Protocol, Task } from '../core/protocol.js';
import type { Decider } from '../decide/decider.js';
import { DeniedKeys } from '../decide/denied-keys.js';
import { DecisionView, tierOf } from '../decide/results.js';
import type { Outcome } from '../rules/outcome.js';
import { type Batch, Field } from '../store/batch.js';
import type { Writer } from '../streams/writer.js';
import { type Form, writeDecisionReply } from './decision-reply.js';
import { COMMAND_NAMES, COMMAND_OF_FORM } from './decision-routes.js';
import { FastWay, Tag } from './fast/fast-way.js';
import { GatewayHead } from './fast/gateway-head.js';
import { OrdinaryHead } from './fast/head.js';
import { Guard } from './guard.js';
import { Way } from './metrics.js';
import { failure } from './reply.js';
import { ReplyWriter } from './reply-writer.js';
import { type RouteParts, Routes } from './routes.js';
import { NOT_HTTP, SlowWay } from './slow-way.js';
import { type HttpConnection, HttpState } from './state.js';

/** Sixteen of the longest keys, with every byte escaped, take under half of this. */
const MAX_BODY_BYTES = 64 * 1024;
const HEAD_WITHIN_MS = 10_000;
/** Longer than the minute for which proxies and scrapers commonly leave a connection idle. */
const KEEP_ALIVE_MS = 75_000;
const TIMED_OUT = failure(408, 'The request did not arrive in time.');

export interface HttpParts extends Omit<RouteParts, 'ways'> {
  readonly settings: Settings;
  readonly access: Access;
  readonly log: Logger;
}

/** The HTTP port. `FastWay` decodes ordinary decision requests in place, and `SlowWay` answers all others. */
export class HttpProtocol implements Protocol<HttpState> {
  readonly name: string = 'http';
  readonly apart: boolean = true;
  readonly delimited: boolean = true;
  readonly patience: Patience<HttpState>;
  readonly #fastWay: FastWay;
  readonly #decision = new DecisionView();
  readonly #decider: Decider;
  readonly #routes: Routes;
  readonly #slowWay: SlowWay;
  readonly #replies: ReplyWriter;
  readonly #requests: Float64Array;
  readonly #ways = new Float64Array(2);

  constructor(parts: HttpParts, out: Writer) {
    const { settings, access, plane, decider, log } = parts;
    const { requestTimeout, idleTimeout = KEEP_ALIVE_MS } = settings;
    const headMs = Math.min(HEAD_WITHIN_MS, requestTimeout);
    this.patience = {
      requestMs: ({ awaitsBody, plan }): number => (awaitsBody || plan ? requestTimeout : headMs),
      idleMs: ({ used }): number => (used ? idleTimeout : headMs),
    };
    const guard = new Guard(settings, access.token, plane.refusals);
    this.#decider = decider;
    decider.deniedKeys = new DeniedKeys(plane.clock);
    this.#requests = plane.meter.addProtocol(this.name, COMMAND_NAMES).totals;
    this.#routes = new Routes({ ...parts, ways: this.#ways }, guard, this.#requests);
    this.#replies = new ReplyWriter(out, plane.clock, idleTimeout);
    const maxBodyBytes = Math.min(MAX_BODY_BYTES, settings.maxRequestSize);
    this.#fastWay = new FastWay(
      new OrdinaryHead(guard, access.token),
      new GatewayHead(guard, access.token, decider.policies),
      decider,
      maxBodyBytes,
    );
    this.#slowWay = new SlowWay({
      routes: this.#routes,
      replies: this.#replies,
      refusals: plane.refusals,
      log,
      maxBodyBytes,
      writeDecision: ({ outcome, decision, form, lease }, keepsAlive): void =>
        this.#writeDecision(Way.Slow, outcome, decision, form, keepsAlive, lease),
    });
  }

  newState(): HttpState {
    return new HttpState();
  }

  decode(connection: HttpConnection, batch: Batch): boolean {
    const { input, state } = connection;
    input.needed = 0;
    state.awaitsBody = false;
    if (state.finished) input.cursor = input.end;
    if (state.slow !== undefined || this.#routes.stopping) return input.cursor < input.end;
    return this.#fastWay.decode(connection, batch);
  }

  reply(connection: HttpConnection, batch: Batch, from: number, to: number): void {
    const { words } = batch;
    const { state } = connection;
    const decision = this.#decision;
    for (let at = from; at < to; at = decision.end) {
      const tag = words[at + Field.Tag];
      const outcome = this.#decider.conclude(batch, at, connection);
      state.finished = (tag & Tag.KeepsAlive) === 0;
      this.#writeDecision(
        Way.Fast,
        outcome,
        decision.moveTo(words, at, tierOf(batch, at)),
        tag & Tag.Form,
        !state.finished,
      );
    }
    state.used = true;
  }

  answer(connection: HttpConnection, bytes: Buffer): Task | undefined {
    return this.#slowWay.answer(connection, bytes);
  }

  cutShort(connection: HttpConnection, timedOut: boolean): void {
    if (timedOut) this.#replies.write(TIMED_OUT, false);
    else this.#slowWay.refuse(connection, NOT_HTTP, 'CUT_SHORT');
  }

  close({ state }: HttpConnection): void {
    state.endSlowRequest();
  }

  /** Begins the shutdown. The port stays open to say so. */
  stopDeciding(): Promise<void> {
    return this.#routes.stopDeciding();
  }

  stop(): void {
    this.#routes.stop();
    this.#slowWay.close();
  }

  #writeDecision(
    way: Way,
    outcome: Outcome,
    decision: DecisionView,
    form: Form,
    keepsAlive: boolean,
    lease?: string,
  ): void {
    this.#requests[COMMAND_OF_FORM[form]]++;
    this.#ways[way]++;
    writeDecisionReply(this.#replies, outcome, decision, form, keepsAlive, lease);
  }
}
