import type { Instant } from '../../base/clock.js';
import { type Batch, Field, inGroup, isUnit, Op, Status } from '../batch.js';
import { maxKeyBytesOf } from '../kinds.js';
import { wellFormedRules } from '../rules.js';
import { Kind } from '../store.js';
import { Call } from './dispatch.js';
import { APPLY } from './lua/script.js';
import { encodeRequest, Request } from './request.js';
import type { Shards } from './shards.js';

/** A call of the library, for the operations at some words of a batch. */
export class Part extends Call {
  readonly members: readonly number[];
  readonly request: Buffer;

  constructor(slot: number, members: readonly number[], keys: Buffer[], request: Buffer, values: Buffer[]) {
    super(slot, keys, 'fcall', [APPLY, String(keys.length), ...keys, request, ...values]);
    this.members = members;
    this.request = request;
  }
}

/** An operation or a group. Only `GetAll` can have more than one part, and a job with none has its status already. */
export interface Job {
  readonly op: Op;
  readonly from: number;
  readonly to: number;
  /** The bytes that the job's values may take, if it reads any. */
  readonly maxBytes: number | undefined;
  readonly parts: Part[];
  status: Status | undefined;
  /** A read that something else follows on one of its keys cannot be made again. */
  repeatable: boolean;
}

export interface Keyspace {
  readonly shards: Shards;
  readonly prefix: Buffer;
  readonly valueSize: number;
}

/** What a read may bring back for each key before its size is known. It bounds the replies to a pipeline. */
const UNASKED_BYTES = 16 * 1024;
const ANY_SIZE = 2 ** 31 - 1;

/** Splits a batch into jobs, which keep copies of all that they need from its bytes. */
export function jobsOf(batch: Batch, start: number, keyspace: Keyspace, time: Instant | undefined): Job[] {
  const { words } = batch;
  const jobs: Job[] = [];
  for (let from = start, to; from < batch.end; from = to) {
    const op: Op = words[from + Field.Op];
    to = from + (inGroup(op) ? words[from + Field.Group] : 1) * Field.Stride;
    if (op === Op.None) continue;
    const maxBytes = op === Op.Get ? ANY_SIZE : op === Op.GetAll ? words[from + Field.MaxBytes] : undefined;
    const job: Job = { op, from, to, maxBytes, parts: [], status: undefined, repeatable: true };
    if (wellFormed(batch, job)) addParts(batch, job, keyspace, time);
    else job.status = Status.OutOfRange;
    jobs.push(job);
  }
  return jobs;
}

function wellFormed(batch: Batch, { op, from, to }: Job): boolean {
  const { words } = batch;
  if (op === Op.Limit) return wellFormedRules(batch, from, to);
  if (op < Op.Insert || op > Op.DeleteAll || op === Op.Restore) return false;
  if (op === Op.Insert || op === Op.Set || op === Op.Add) {
    if (!isUnit(words[from + Field.Unit])) return false;
  } else if (op !== Op.Count && op !== Op.SetAll) return true;
  for (let at = from; at < to; at += Field.Stride) {
    if (words[at + Field.KeySize] > maxKeyBytesOf(op === Op.Insert ? Kind.Counter : Kind.Buffer))
      return false;
  }
  return true;
}

function addParts({ words, bytes }: Batch, job: Job, keyspace: Keyspace, time: Instant | undefined): void {
  const { shards, prefix, valueSize } = keyspace;
  const { op, from, to, maxBytes } = job;
  const slice = (at: number, size: number): Buffer => bytes.subarray(words[at], words[at] + words[size]);
  const bySlot = new Map<number, { members: number[]; keys: Buffer[] }>();
  for (let at = from; at < to; at += Field.Stride) {
    const key = Buffer.concat([prefix, slice(at + Field.KeyAt, at + Field.KeySize)]);
    const slot = shards.slotOf(key);
    const together = bySlot.get(slot);
    if (together === undefined) bySlot.set(slot, { members: [at], keys: [key] });
    together?.members.push(at);
    together?.keys.push(key);
  }
  if (bySlot.size > 1 && op !== Op.GetAll) return void (job.status = Status.CrossSlot);

  const writesValues = op === Op.Set || op === Op.Add || op === Op.SetAll;
  for (const [slot, { members, keys }] of bySlot) {
    const request = encodeRequest(words, from, op === Op.Limit ? keys.length : 1, valueSize, time);
    if (maxBytes !== undefined)
      request.writeUInt32LE(Math.min(maxBytes, keys.length * UNASKED_BYTES), Request.MaxBytes);
    const values = writesValues
      ? members.map((at) => Buffer.from(slice(at + Field.ValueAt, at + Field.ValueSize)))
      : [];
    job.parts.push(new Part(slot, members, keys, request, values));
  }
}

/** The jobs of each master, so that none waits for another. A job that spans two keeps them all together. */
export function lanesOf(jobs: readonly Job[], shards: Shards): (readonly Job[])[] {
  const lanes = new Map<unknown, Job[]>();
  for (const job of jobs) {
    if (job.parts.length === 0) continue;
    const owner = shards.ownerOf(job.parts[0].slot);
    if (job.parts.some(({ slot }) => shards.ownerOf(slot) !== owner)) return [jobs];
    if (lanes.get(owner)?.push(job) === undefined) lanes.set(owner, [job]);
  }
  return [...lanes.values()];
}
