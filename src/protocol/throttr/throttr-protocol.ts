import type { ControlPlane } from '../../core/control-plane.js';
import type { Tally } from '../../core/meter.js';
import type { Protocol, Task } from '../../core/protocol.js';
import { type Refusals, Refusal } from '../../core/refusals.js';
import type { Decider } from '../../decide/decider.js';
import { type Batch, Field, isUnit, Op, Status } from '../../store/batch.js';
import type { Writer } from '../../streams/writer.js';
import {
  COMMANDS,
  DECIDE_LEVEL,
  Reply,
  SLOT_COUNT,
  UPGRADE,
  slotOf,
  Type,
  type ValueSize,
} from './commands.js';
import { Control, type ThrottrSettings } from './control.js';
import { Decisions } from './decisions.js';
import { Framing, highWord, lowWord } from './framing.js';
import { decodeLimit, decodeLoneLimits, isUpgrade, LIMIT_SLOT, limitSize } from './limit.js';
import { POLICY_SLOT, PolicyRequests } from './policy-requests.js';
import { type ThrottrConnection, ThrottrState } from './state.js';

/** UPDATE's operations, in the order of its attribute and then of its change. */
const UPDATES = [
  [Op.PatchQuota, Op.IncreaseQuota, Op.DecreaseQuota],
  [Op.PatchTtl, Op.IncreaseTtl, Op.DecreaseTtl],
].flat();

const NAMES_BY_SLOT = Array.from(
  { length: SLOT_COUNT },
  (_, slot): string => COMMANDS.find((command) => slotOf(command.type) === slot)?.name ?? '',
);

/** The requests that go to the store. `Control` answers the others. */
export class ThrottrProtocol implements Protocol<ThrottrState> {
  readonly name: string = 'throttr';
  readonly #out: Writer;
  readonly #framing: Framing;
  readonly #control: Control;
  readonly #requests: Tally;
  readonly #refusals: Refusals;
  readonly #decisions: Decisions;
  readonly #policies: PolicyRequests;
  readonly #needsToken: boolean;
  readonly #valueSize: ValueSize;
  readonly #maxRequestSize: number;
  readonly #setOp: Op;

  constructor(settings: ThrottrSettings, out: Writer, plane: ControlPlane, decider: Decider) {
    this.#out = out;
    this.#framing = new Framing(settings.dialect, settings.valueSize);
    this.#requests = plane.meter.addProtocol(this.name, NAMES_BY_SLOT);
    this.#control = new Control(settings, out, plane, this.#requests);
    this.#refusals = plane.refusals;
    this.#decisions = new Decisions(out, decider);
    this.#policies = new PolicyRequests(out, decider);
    this.#needsToken = settings.token !== undefined;
    this.#valueSize = settings.valueSize;
    this.#maxRequestSize = settings.maxRequestSize;
    this.#setOp = settings.dialect.setReplaces ? Op.Set : Op.Add;
  }

  newState(): ThrottrState {
    return new ThrottrState(this.#needsToken);
  }

  open(connection: ThrottrConnection): void {
    this.#control.open(connection);
  }

  decode({ input, state }: ThrottrConnection, batch: Batch): boolean {
    const { bytes, words } = batch;
    const { end } = input;
    const framing = this.#framing;
    const n = this.#valueSize;
    let frame = input.cursor;
    if (!state.awaitsAuth) {
      if (bytes[frame] === Type.Limit) frame = decodeLoneLimits(batch, frame, end);
      else if (bytes[frame] === Type.Policy) frame = this.#policies.decodeUsual(batch, frame, end);
    }
    let needed = 1;

    frames: while (frame < end) {
      needed = 0;
      const type = bytes[frame];
      const headerSize = framing.headerSizes[type];
      if (headerSize === 0 || batch.full || (state.awaitsAuth && !isGreeting(type))) break;
      const keyAt = frame + headerSize;
      if (keyAt > end) {
        needed = headerSize;
        break;
      }
      const keySize = framing.keySize(bytes, frame);
      const payloadSize = framing.payloadSize(bytes, frame);
      const size = type === Type.Limit ? limitSize(bytes, frame, end) : headerSize + keySize + payloadSize;
      if (size > this.#maxRequestSize) break;
      if (size > end - frame) {
        needed = size;
        break;
      }

      switch (type) {
        case Type.Update: {
          const attribute = bytes[frame + 1];
          const change = bytes[frame + 2];
          const op = attribute < 2 && change < 3 ? UPDATES[attribute * 3 + change] : Op.None;
          putNumber(words, batch.add(op, keyAt, keySize, type, frame) + Field.Amount, bytes, frame + 3, n);
          break;
        }
        case Type.Limit:
          if (size === UPGRADE.length && isUpgrade(bytes, frame)) break frames;
          decodeLimit(batch, frame);
          break;
        case Type.Policy:
          this.#policies.decode(batch, frame, keyAt, frame + size);
          break;
        case Type.Decide:
        case Type.Release:
        case Type.Renew:
          this.#decisions.decode(batch, type, frame, keyAt, frame + size);
          break;
        case Type.Insert: {
          const unit = bytes[frame + 1 + n];
          const at = batch.add(isUnit(unit) ? Op.Insert : Op.None, keyAt, keySize, type, frame);
          putNumber(words, at + Field.Amount, bytes, frame + 1, n);
          words[at + Field.Unit] = unit;
          putNumber(words, at + Field.Ttl, bytes, frame + 2 + n, n);
          break;
        }
        case Type.Set: {
          const unit = bytes[frame + 1];
          const at = batch.add(isUnit(unit) ? this.#setOp : Op.None, keyAt, keySize, type, frame);
          words[at + Field.Unit] = unit;
          putNumber(words, at + Field.Ttl, bytes, frame + 2, n);
          words[at + Field.ValueAt] = keyAt + keySize;
          words[at + Field.ValueSize] = payloadSize;
          break;
        }
        case Type.Query:
          batch.add(Op.Query, keyAt, keySize, type, frame);
          break;
        case Type.Get:
          batch.add(Op.Get, keyAt, keySize, type, frame);
          break;
        case Type.Purge:
          batch.add(Op.Purge, keyAt, keySize, type, frame);
          break;
        case Type.Stat:
          batch.add(Op.Stat, keyAt, keySize, type, frame);
          break;
        default:
          break frames;
      }
      frame += size;
      needed = 1;
    }

    input.cursor = frame;
    input.needed = needed;
    return needed === 0;
  }

  reply(connection: ThrottrConnection, batch: Batch, from: number, to: number): void {
    const { words } = batch;
    const { requests, upgraded } = connection.state;
    const { totals } = this.#requests;
    const out = this.#out;
    const n = this.#valueSize;
    let at = from;
    const first = words[from + Field.Tag];
    if (first === LIMIT_SLOT) at = this.#decisions.replyToLoneLimits(batch, from, to);
    else if (first === POLICY_SLOT) at = this.#decisions.replyToLonePolicies(batch, from, to);
    if (at > from) {
      requests[first] += (at - from) / Field.Stride;
      totals[first] += (at - from) / Field.Stride;
    }
    for (; at < to; at += Field.Stride) {
      const type = words[at + Field.Tag];
      requests[type]++;
      totals[type]++;
      if (type >= LIMIT_SLOT) {
        at += (this.#decisions.reply(connection, batch, at, upgraded) - 1) * Field.Stride;
        continue;
      }
      if (words[at + Field.Status] !== Status.Ok || words[at + Field.Op] === Op.None) {
        this.#fail(connection, words, at);
        continue;
      }
      // Another protocol, or a server of another value size, may have stored more than a size can say.
      if (type === Type.Get && n < 4 && words[at + Field.ValueSize] >>> (8 * n) !== 0) {
        out.byte(Reply.Failure);
        continue;
      }
      out.byte(Reply.Success);
      if (type === Type.Query) {
        out.words(words[at + Field.Amount], words[at + Field.Amount + 1], n);
        out.byte(words[at + Field.Unit]).words(words[at + Field.Ttl], words[at + Field.Ttl + 1], n);
      } else if (type === Type.Get) {
        const start = words[at + Field.ValueAt];
        const size = words[at + Field.ValueSize];
        out.byte(words[at + Field.Unit]).words(words[at + Field.Ttl], words[at + Field.Ttl + 1], n);
        out.words(size, 0, n).copy(batch.values, start, start + size);
      } else if (type === Type.Stat) {
        out.wordRange(words, at + Field.ReadsPerMinute, at + Field.Writes + 2);
      }
    }
  }

  answer(connection: ThrottrConnection, bytes: Buffer): Task | Refusal | undefined {
    const frame = connection.input.cursor;
    const type = bytes[frame];
    const headerSize = this.#framing.headerSizes[type];
    if (connection.state.awaitsAuth && !isGreeting(type)) return this.#refuse('auth', NO_TOKEN, {});
    if (headerSize === 0) {
      const isFirst = connection.state.requests.every((count) => count === 0);
      return this.#refuse('unknown_request', (isFirst ? otherProtocol(type) : undefined) ?? UNKNOWN_TYPE, {
        type: `0x${type.toString(16).padStart(2, '0')}`,
      });
    }
    const keyAt = frame + headerSize;
    const payloadAt = keyAt + this.#framing.keySize(bytes, frame);
    const end = payloadAt + this.#framing.payloadSize(bytes, frame);
    if (type === Type.Limit && frame + UPGRADE.length <= connection.input.end && isUpgrade(bytes, frame)) {
      connection.input.cursor = frame + UPGRADE.length;
      connection.state.upgraded = true;
      return void this.#out.byte(Reply.Success).byte(DECIDE_LEVEL);
    }
    // Any other LIMIT comes here only if it is too large.
    if (end - frame > this.#maxRequestSize || type === Type.Limit) {
      return this.#refuse('request_size', TOO_LARGE, { maxRequestSize: this.#maxRequestSize });
    }
    connection.input.cursor = end;
    connection.state.requests[slotOf(type)]++;
    this.#requests.totals[slotOf(type)]++;
    if (type === Type.Reset) return this.#policies.reset(Buffer.from(bytes.subarray(keyAt, end)));
    return this.#control.answer(connection, type, bytes, keyAt, payloadAt, end);
  }

  #fail(connection: ThrottrConnection, words: Int32Array, at: number): void {
    this.#out.byte(Reply.Failure);
    if (words[at + Field.Op] !== Op.None) this.#refusals.reportStatus(words[at + Field.Status], connection);
  }

  #refuse(reason: string, message: string, details: object): Refusal {
    this.#out.byte(Reply.Failure);
    return new Refusal(reason, message, { ...details, valueSize: `uint${this.#valueSize * 8}` });
  }
}

const NO_TOKEN = 'Closed a connection that made a request before AUTH';
const UNKNOWN_TYPE =
  'Closed a connection that sent an unknown request type: check that the client uses the same --value-size and --protocol';
const TOO_LARGE =
  'Closed a connection whose request is over --max-request-size: check that the client uses the same --value-size';

/** Names the right port for a client whose first byte gives its protocol away. */
function otherProtocol(byte: number): string | undefined {
  const first = String.fromCharCode(byte);
  if (first === '*')
    return 'Closed a connection that seems to speak the Redis protocol: point it at --resp-port';
  if ('GHP'.includes(first)) return 'Closed a connection that seems to speak HTTP: point it at --http-port';
  return undefined;
}

function isGreeting(type: Type): boolean {
  return type === Type.Hello || type === Type.Auth;
}

function putNumber(words: Int32Array, field: number, bytes: Buffer, at: number, size: number): void {
  words[field] = lowWord(bytes, at, size);
  words[field + 1] = highWord(bytes, at, size);
}
