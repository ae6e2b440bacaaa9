import type { ControlPlane } from '../../core/control-plane.js';
import type { ConnectionView, Protocol, ProtocolState, Task } from '../../core/protocol.js';
import { Refusal } from '../../core/refusals.js';
import { type Batch, Field, Status } from '../../store/batch.js';
import type { Writer } from '../../streams/writer.js';
import { lengthAt, uint16At } from '../big-endian.js';
import { causeOf, oversized, OVERSIZED_TEXT } from '../faults.js';
import { clearBuffers } from './clear.js';
import { decodeRequest, HEADER_SIZE, NAMES, Request } from './requests.js';

export interface MemcrabSettings {
  readonly memcrabDialect: 'v0' | 'unversioned';
  readonly maxRequestSize: number;
}

interface MemcrabState extends ProtocolState {
  awaitsVersion: boolean;
}

const enum Reply {
  Pong = 128,
  Ok,
  Value,
  KeyNotFound,
  Error = 255,
}

const VERSION_FRAME_SIZE = HEADER_SIZE + 2;
const NO_HANDSHAKE = new Refusal(
  'unknown_request',
  'Closed a memcrab connection that did not start with Version 0: for a client with no handshake, use --memcrab-dialect unversioned',
);

export class MemcrabProtocol implements Protocol<MemcrabState> {
  readonly name: string = 'memcrab';
  readonly #out: Writer;
  readonly #plane: ControlPlane;
  readonly #requests: Float64Array;
  readonly #versioned: boolean;
  readonly #maxRequestSize: number;

  constructor(settings: MemcrabSettings, out: Writer, plane: ControlPlane) {
    this.#out = out;
    this.#plane = plane;
    this.#requests = plane.meter.addProtocol(this.name, NAMES).totals;
    this.#versioned = settings.memcrabDialect === 'v0';
    this.#maxRequestSize = settings.maxRequestSize;
  }

  newState(): MemcrabState {
    return { awaitsVersion: this.#versioned };
  }

  decode({ input, state }: ConnectionView<MemcrabState>, batch: Batch): boolean {
    const { bytes } = batch;
    const { awaitsVersion } = state;
    for (;;) {
      const frame = input.cursor;
      const left = input.end - frame;
      input.needed = HEADER_SIZE;
      if (left < HEADER_SIZE) return false;
      const request = this.#requestAt(bytes, frame);
      const size = HEADER_SIZE + lengthAt(bytes, frame + 1, 8);
      const isVersion = request === Request.Version && size === VERSION_FRAME_SIZE;
      if (size > this.#maxRequestSize || (awaitsVersion && !isVersion)) break;
      input.needed = size;
      if (size > left) return false;
      if (batch.full || isVersion || (request === Request.Clear && size === HEADER_SIZE)) break;
      decodeRequest(batch, request, frame, frame + size);
      input.cursor = frame + size;
    }
    input.needed = 0;
    return true;
  }

  reply(connection: ConnectionView, { words, values }: Batch, from: number, to: number): void {
    for (let at = from; at < to; at += Field.Stride) {
      const request: Request = words[at + Field.Tag];
      if (request !== Request.Unknown) this.#requests[request]++;
      const cause = causeOf(words, at, this.#plane.refusals, connection);
      if (cause !== '') this.#error(cause);
      else if (words[at + Field.Status] !== Status.Ok) this.#header(Reply.KeyNotFound, 0);
      else if (request !== Request.Get) this.#header(request === Request.Ping ? Reply.Pong : Reply.Ok, 0);
      else {
        const start = words[at + Field.ValueAt];
        const size = words[at + Field.ValueSize];
        this.#header(Reply.Value, size).copy(values, start, start + size);
      }
    }
  }

  answer({ input, state }: ConnectionView<MemcrabState>, bytes: Buffer): Task | Refusal | undefined {
    const frame = input.cursor;
    const request = this.#requestAt(bytes, frame);
    const size = HEADER_SIZE + lengthAt(bytes, frame + 1, 8);
    const isVersion = request === Request.Version && size === VERSION_FRAME_SIZE;
    if (isVersion ? uint16At(bytes, frame + HEADER_SIZE) !== 0 : state.awaitsVersion) {
      this.#error(isVersion ? 'only version 0 is supported' : 'the first message must be Version');
      return NO_HANDSHAKE;
    }
    if (size > this.#maxRequestSize) {
      this.#error(OVERSIZED_TEXT);
      return oversized(this.#maxRequestSize);
    }
    input.cursor = frame + size;
    this.#requests[request]++;
    if (!isVersion) return this.#clear();
    state.awaitsVersion = false;
    this.#header(Reply.Ok, 0);
  }

  *#clear(): Task {
    if (yield* clearBuffers(this.#plane.store, this.#plane.clock)) this.#header(Reply.Ok, 0);
    else this.#error('the store failed, and some keys may be left');
  }

  #requestAt(bytes: Buffer, frame: number): Request {
    return Math.min(bytes[frame] + (this.#versioned ? 0 : 1), Request.Unknown);
  }

  #error(cause: string): void {
    this.#header(Reply.Error, cause.length).latin1(cause);
  }

  #header(reply: Reply, size: number): Writer {
    return this.#out.byte(reply).bigEndian32(0).bigEndian32(size);
  }
}
