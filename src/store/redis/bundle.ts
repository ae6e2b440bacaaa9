import type { Instant } from '../../base/clock.js';
import { isError } from '../../base/errors.js';
import { Op } from '../batch.js';
import { copyBytes } from '../copy.js';
import type { StoreUnavailable } from '../store.js';
import { Call, dispatch } from './dispatch.js';
import { type Link, Refused } from './link.js';
import { APPLY } from './lua/script.js';
import { Envelope, Request } from './request.js';
import type { Shards } from './shards.js';

/** These are rough microseconds of Redis's time. It serves nobody else during a call, so a call has a bound. */
const MAX_CALL_WORK = 1000;
const DECISION_WORK = 2.5;
const OPERATION_WORK = 5;
const KEY_WORK = 3;
const BYTES_PER_WORK = 1024;

/** One request, for the operations at some words of a batch. It has neither reply nor error while it is unanswered. */
export class Part {
  readonly slot: number;
  readonly request: Buffer;
  readonly members: number[] = [];
  readonly keys: Buffer[] = [];
  readonly values: Buffer[] = [];
  reply: unknown = undefined;
  error: StoreUnavailable | undefined = undefined;
  /** Where it was last sent. */
  link: Link | undefined = undefined;

  constructor(slot: number, request: Buffer) {
    this.slot = slot;
    this.request = request;
  }

  get isLoneRule(): boolean {
    return this.request[Request.Op] === Op.Limit && this.keys.length === 1;
  }

  get work(): number {
    if (this.isLoneRule) return DECISION_WORK;
    const bytes = this.values.reduce((sum, value) => sum + value.length, 0);
    return OPERATION_WORK + KEY_WORK * this.keys.length + bytes / BYTES_PER_WORK;
  }
}

/** The reply to a lone rule that the script decided in doubles. A retry of -1 is never. */
export class QuickDecision {
  constructor(
    readonly retryMs: number,
    readonly remaining: number,
    readonly resetMs: number,
  ) {}
}

/** One call of the script, with parts of one slot in their order. It names each key once. */
class Bundle extends Call {
  readonly #parts: readonly Part[];
  readonly #time: Instant | undefined;

  constructor(parts: readonly Part[], time: Instant | undefined) {
    const { keys, envelope } = pack(parts, time);
    const rest = [APPLY.sha, String(keys.length), ...keys, envelope];
    for (const { values } of parts) for (const value of values) rest.push(value);
    super(parts[0].slot, keys, 'evalsha', rest);
    this.#parts = parts;
    this.#time = time;
  }

  override settle(error: StoreUnavailable | undefined, replies?: unknown): void {
    super.settle(error, replies);
    let next = 0;
    for (const part of this.#parts) {
      const list = replies as unknown[] | undefined;
      let reply = list?.[next++];
      if (list && typeof reply === 'number' && part.isLoneRule)
        reply = new QuickDecision(reply, list[next++] as number, list[next++] as number);
      // The script catches what one part throws. Such an error names it, as Redis's own would.
      part.error = isError(reply) ? new Refused(`${reply.message} script: throttr`) : error;
      part.reply = part.error ? undefined : reply;
      part.link = this.link;
    }
  }

  override split(): Call[] | undefined {
    return this.#parts.length > 1 ? this.#parts.map((part) => new Bundle([part], this.#time)) : undefined;
  }
}

/** Sends parts in as few calls as their slots and the bound on a call allow. `time` stands in for Redis's clock. */
export function sendParts(
  shards: Shards,
  parts: readonly Part[],
  time: Instant | undefined,
  isLate: () => boolean,
): Promise<void> {
  const groups: Part[][] = [];
  const open = new Map<number, { parts: Part[]; work: number }>();
  for (const part of parts) {
    const { work } = part;
    let group = open.get(part.slot);
    if (group === undefined || group.work + work > MAX_CALL_WORK) {
      open.set(part.slot, (group = { parts: [], work: 0 }));
      groups.push(group.parts);
    }
    group.parts.push(part);
    group.work += work;
  }
  return dispatch(
    shards,
    groups.map((group) => new Bundle(group, time)),
    isLate,
  );
}

function pack(parts: readonly Part[], time: Instant | undefined): { keys: Buffer[]; envelope: Buffer } {
  const keys: Buffer[] = [];
  const places = new Map<string, number>();
  // Lua counts from 1. A call with one key needs no look-up.
  const placeOf = (key: Buffer): number => {
    const name = parts.length === 1 && parts[0].keys.length === 1 ? '' : key.toString('latin1');
    let place = places.get(name);
    if (place === undefined) places.set(name, (place = keys.push(key)));
    return place;
  };
  const lonePlaces = parts.map((part) => (part.isLoneRule ? placeOf(part.keys[0]) : 0));

  const size = parts.reduce<number>(
    (sum, part) => sum + 6 + 2 * part.keys.length + part.request.length,
    Envelope.Requests,
  );
  const envelope = Buffer.allocUnsafe(size);
  envelope.writeDoubleLE(time?.seconds ?? -1, Envelope.Seconds);
  envelope.writeUInt32LE(time?.nanos ?? 0, Envelope.Nanos);
  let at = envelope.writeUInt16LE(keys.length, Envelope.DecisionKeys);
  let lastRule: Buffer | undefined;
  parts.forEach(({ request, keys: own }, i) => {
    const place = lonePlaces[i];
    const size = place !== 0 && lastRule !== undefined && sameBytes(request, lastRule) ? 0 : request.length;
    at = envelope.writeUInt16LE(place, envelope.writeUInt16LE(size, at));
    if (place !== 0) lastRule = request;
    else for (const number of [own.length, ...own.map(placeOf)]) at = envelope.writeUInt16LE(number, at);
    copyBytes(request, 0, size, envelope, at);
    at += size;
  });
  return { keys, envelope: envelope.subarray(0, at) };
}

/** For so few bytes, a loop is quicker than `Buffer.equals`. */
function sameBytes(a: Buffer, b: Buffer): boolean {
  let at = 0;
  while (at < a.length && a[at] === b[at]) at++;
  return at === a.length && at === b.length;
}
