import type { Instant } from '../../base/clock.js';
import { isError } from '../../base/errors.js';
import { AlgorithmId } from '../../rules/algorithms.js';
import type { Calendar } from '../../rules/calendar.js';
import { LUA_IMPLEMENTATIONS } from '../algorithms/lua.js';
import { Op } from '../batch.js';
import { copyBytes } from '../copy.js';
import type { StoreUnavailable } from '../store.js';
import { type TimeRange, writeBoundaries } from './boundaries.js';
import { Call, dispatch } from './dispatch.js';
import { type Link, Refused } from './link.js';
import { APPLY } from './lua/script.js';
import { Envelope, Request, termsAt } from './request.js';
import type { Shards } from './shards.js';

/** These are rough microseconds of Redis's time. It serves nobody else during a call, so a call has a bound. */
const MAX_CALL_WORK = 1000;
const DECISION_WORK = 2.5;
const OPERATION_WORK = 5;
const KEY_WORK = 3;
/** A rule that the quick path does not take. */
const RULE_WORK = 20;
const HOLD_WORK = 1;
/** A lease does not say how many holds its keys have. */
const LEASE_KEY_WORK = 50;
const BYTES_PER_WORK = 1024;

/** One request, for the operations at some words of a batch. It has neither reply nor error while it is unanswered. */
export class Part {
  readonly slot: number;
  readonly request: Buffer;
  readonly members: number[] = [];
  readonly keys: Buffer[] = [];
  readonly values: Buffer[] = [];
  /** The calendar of each rule, if the decision has terms. */
  calendars: (Calendar | undefined)[] | undefined = undefined;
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
    const op: Op = this.request[Request.Op];
    if (op === Op.Limit) return this.#decisionWork();
    if (op === Op.Release || op === Op.Renew) return LEASE_KEY_WORK * this.keys.length;
    const bytes = this.values.reduce((sum, value) => sum + value.length, 0);
    return OPERATION_WORK + KEY_WORK * this.keys.length + bytes / BYTES_PER_WORK;
  }

  #decisionWork(): number {
    const { request, keys } = this;
    const hasTerms = request.length > termsAt(0, keys.length);
    const isPlain = keys.length === 1 && (!hasTerms || this.calendars?.[0] !== undefined);
    if (isPlain && LUA_IMPLEMENTATIONS[request[Request.Operands] as AlgorithmId].quickLua)
      return DECISION_WORK;
    let work = RULE_WORK * keys.length;
    for (let at: number = Request.Operands; at < termsAt(0, keys.length); at += Request.OperandsSize)
      if (request[at] === AlgorithmId.Concurrency) work += HOLD_WORK * request.readUInt32LE(at + 1);
    return work;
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

  constructor(parts: readonly Part[], time: Instant | undefined, link: Link | undefined) {
    const { keys, envelope } = pack(parts, time, link);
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

  override retime(): void {
    this.rest[2 + this.keys.length] = pack(this.#parts, this.#time, this.link).envelope;
  }

  override split(): Call[] | undefined {
    return this.#parts.length > 1
      ? this.#parts.map((part) => new Bundle([part], this.#time, this.link))
      : undefined;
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
    groups.map((group) => new Bundle(group, time, shards.ownerOf(group[0].slot))),
    isLate,
  );
}

/** A clock that stands in for Redis's is not Unix time, so calendar rules then keep the windows that they came with. */
function setBoundaries(parts: readonly Part[], time: Instant | undefined, link: Link | undefined): TimeRange {
  const valid = { fromMs: -Infinity, untilMs: Infinity };
  if (time !== undefined) return valid;
  const unixMs = link?.clock.unixMs ?? Date.now();
  for (const { request, calendars } of parts)
    if (calendars) writeBoundaries(request, calendars, unixMs, valid);
  return valid;
}

function pack(
  parts: readonly Part[],
  time: Instant | undefined,
  link: Link | undefined,
): { keys: Buffer[]; envelope: Buffer } {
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
  envelope.writeUInt16LE(keys.length, Envelope.DecisionKeys);
  const { fromMs, untilMs } = setBoundaries(parts, time, link);
  envelope.writeDoubleLE(fromMs, Envelope.ValidFrom);
  let at = envelope.writeDoubleLE(untilMs, Envelope.ValidUntil);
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
