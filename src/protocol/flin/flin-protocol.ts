import type { ControlPlane } from '../../core/control-plane.js';
import type { ConnectionView, Protocol, ProtocolState } from '../../core/protocol.js';
import type { Refusals, Refusal } from '../../core/refusals.js';
import { type Batch, Field, Op, Status } from '../../store/batch.js';
import type { Writer } from '../../streams/writer.js';
import { lengthAt } from '../big-endian.js';
import { causeOf, oversized, OVERSIZED_TEXT } from '../faults.js';
import { COMMANDS, decodeRequest, HEADER_SIZE } from './requests.js';

const enum Reply {
  Ok,
  Error,
  NotFound,
  MultiValue,
}

export class FlinProtocol implements Protocol {
  readonly name: string = 'flin';
  readonly #out: Writer;
  readonly #requests: Float64Array;
  readonly #refusals: Refusals;
  readonly #maxRequestSize: number;

  constructor(maxRequestSize: number, out: Writer, plane: ControlPlane) {
    this.#out = out;
    this.#requests = plane.meter.addProtocol(
      this.name,
      COMMANDS.map(({ name }) => name),
    ).totals;
    this.#refusals = plane.refusals;
    this.#maxRequestSize = maxRequestSize;
  }

  newState(): ProtocolState {
    return {};
  }

  decode({ input }: ConnectionView, batch: Batch): boolean {
    for (;;) {
      const frame = input.cursor;
      const left = input.end - frame;
      const size = HEADER_SIZE + (left < HEADER_SIZE ? 0 : lengthAt(batch.bytes, frame + 1, 4));
      const stops = size > this.#maxRequestSize || (batch.full && size <= left);
      input.needed = stops ? 0 : size;
      if (stops || size > left) return stops;
      decodeRequest(batch, frame, frame + size, this.#maxRequestSize);
      input.cursor = frame + size;
    }
  }

  reply(connection: ConnectionView, batch: Batch, from: number, to: number): void {
    const { words } = batch;
    for (let at = from; at < to;) {
      const tag = words[at + Field.Tag];
      const placeOnly = words[at + Field.Op] === Op.None;
      const count = placeOnly ? 0 : words[at + Field.Group];
      if (tag !== 0) this.#requests[tag]++;
      const cause = causeOf(words, at, this.#refusals, connection);
      if (cause === '') this.#succeed(COMMANDS[tag].op, batch, at, count);
      else this.#error(cause);
      at += (count || 1) * Field.Stride;
    }
  }

  answer(): Refusal {
    this.#error(OVERSIZED_TEXT);
    return oversized(this.#maxRequestSize);
  }

  #succeed(op: Op, batch: Batch, at: number, count: number): void {
    const { words } = batch;
    const found = words[at + Field.Status] === Status.Ok;
    if (op === Op.GetAll) {
      const end = at + count * Field.Stride;
      let size = 2 + 4 * count;
      for (let each = at; each < end; each += Field.Stride) size += words[each + Field.ValueSize];
      this.#header(Reply.MultiValue, size).bigEndian16(count);
      for (let each = at; each < end; each += Field.Stride) this.#sizedValue(batch, each);
    } else if (op === Op.Get && found) {
      this.#out.byte(Reply.Ok);
      this.#sizedValue(batch, at);
    } else if (op === Op.Exists) {
      this.#header(Reply.Ok, 1).byte(found ? 1 : 0);
    } else if (op === Op.Count) {
      this.#header(Reply.Ok, 8)
        .bigEndian32(words[at + Field.Amount + 1])
        .bigEndian32(words[at + Field.Amount]);
    } else {
      this.#header(op === Op.Get ? Reply.NotFound : Reply.Ok, 0);
    }
  }

  #sizedValue({ words, values }: Batch, at: number): void {
    const start = words[at + Field.ValueAt];
    const size = words[at + Field.ValueSize];
    this.#out.bigEndian32(size).copy(values, start, start + size);
  }

  #error(cause: string): void {
    this.#header(Reply.Error, cause.length).latin1(cause);
  }

  #header(reply: Reply, size: number): Writer {
    return this.#out.byte(reply).bigEndian32(size);
  }
}
