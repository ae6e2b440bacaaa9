import { isTimeToLearn } from '../../core/learning.js';
import type { Frames } from '../../core/protocol.js';
import type { DecisionBuilder } from '../../decide/builder.js';
import type { Decider } from '../../decide/decider.js';
import type { Policy } from '../../policy/policy.js';
import type { Batch } from '../../store/batch.js';
import { Form } from '../decision-reply.js';
import type { HttpConnection, HttpState } from '../state.js';
import { Ascii } from './ascii.js';
import { OrdinaryBody } from './body.js';
import type { GatewayHead } from './gateway-head.js';
import { type OrdinaryHead, Recognised } from './head.js';
import { MAX_PATTERN_BYTES, NO_MATCH, Pattern } from './pattern.js';

/** A head in more pieces than this takes the slow way, whose parser resumes, so that the cost stays linear. */
const MAX_LOOKS = 3;

/** The bits of a decision's tag. */
export const enum Tag {
  /** These hold a `Form`. */
  Form = 3,
  KeepsAlive = 4,
}

/** Turns ordinary decision requests into rules where they lie, and stops at any other request. */
export class FastWay {
  readonly #head: OrdinaryHead;
  readonly #gateway: GatewayHead;
  readonly #body: OrdinaryBody;
  readonly #builder: DecisionBuilder;
  readonly #maxBodyBytes: number;

  constructor(
    head: OrdinaryHead,
    gateway: GatewayHead,
    { builder, policies }: Decider,
    maxBodyBytes: number,
  ) {
    this.#builder = builder;
    this.#gateway = gateway;
    this.#body = new OrdinaryBody(builder, policies);
    this.#head = head;
    this.#maxBodyBytes = maxBodyBytes;
  }

  /** As `Protocol.decode`. */
  decode({ input, state }: HttpConnection, batch: Batch): boolean {
    const { view } = batch;
    if (state.pattern?.isStale(this.#head.tokenVersion)) {
      state.pattern = undefined;
      state.misses = 0;
    }
    while (input.cursor < input.end) {
      if (batch.full) return true;
      const frame = input.cursor;
      const { pattern } = state;
      const frameEnd =
        pattern?.read(this.#builder, batch, view, frame, input.end, this.#maxBodyBytes) ?? NO_MATCH;
      if (pattern !== undefined && frameEnd !== NO_MATCH) {
        this.#finish(batch, pattern.force, Form.Lone | Tag.KeepsAlive, frame);
        input.cursor = frameEnd;
      } else if (!this.#read(input, state, batch)) return input.needed === 0;
      state.looks = 0;
    }
    return false;
  }

  #finish(batch: Batch, force: boolean, tag: number, frame: number): void {
    this.#builder.finish(batch, force, tag, frame);
    this.#builder.keepRules(batch);
  }

  /** Returns whether it moved the cursor. If not, `input.needed` is 0 for the slow way. */
  #read(input: Frames, state: HttpState, batch: Batch): boolean {
    const { cursor: frame, end } = input;
    const { bytes, view } = batch;
    const head = this.#head;
    const body = this.#body;
    // Some clients send an empty line after a body.
    if (bytes[frame] === Ascii.Cr && (frame + 1 === end || bytes[frame + 1] === Ascii.Lf)) {
      if (frame + 1 === end) return waitFor(input, 2);
      input.cursor += 2;
      return true;
    }
    const fromGateway = bytes[frame] === Ascii.UpperG;
    const recognised = fromGateway
      ? this.#gateway.read(bytes, view, frame, end)
      : head.read(bytes, view, frame, end);
    if (recognised === Recognised.SoFar && state.looks++ < MAX_LOOKS) return waitFor(input, end - frame + 1);
    state.looks = 0;
    if (recognised !== Recognised.Ordinary) return false;
    if (fromGateway) return this.#addGatewayRequest(input, batch);
    if (head.bodySize > this.#maxBodyBytes) return false;
    const frameEnd = head.bodyAt + head.bodySize;
    state.awaitsBody = frameEnd > end;
    if (state.awaitsBody) return waitFor(input, frameEnd - frame);
    if (!body.read(batch, view, head.bodyAt, frameEnd)) return false;
    this.#finish(
      batch,
      body.force,
      (body.joint ? Form.Joint : Form.Lone) | (head.keepsAlive ? Tag.KeepsAlive : 0),
      frame,
    );
    // Nothing after "Connection: close" is served.
    input.cursor = head.keepsAlive ? frameEnd : end;
    if (
      head.keepsAlive &&
      !body.joint &&
      frameEnd - frame <= MAX_PATTERN_BYTES &&
      isTimeToLearn(++state.misses)
    )
      state.pattern = new Pattern(bytes, frame, head, body);
    return true;
  }

  #addGatewayRequest(input: Frames, batch: Batch): true {
    const { policy, caller, form, keepsAlive, end } = this.#gateway;
    this.#builder.beginPolicy(batch, (policy as Policy).tierOf(caller), caller, 1);
    this.#finish(batch, false, form | (keepsAlive ? Tag.KeepsAlive : 0), input.cursor);
    input.cursor = keepsAlive ? end : input.end;
    return true;
  }
}

function waitFor(input: Frames, size: number): false {
  input.needed = size;
  return false;
}
