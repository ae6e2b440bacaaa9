import { AlgorithmId } from '../../rules/algorithms.js';
import { type Calendar, calendarById } from '../../rules/calendar.js';
import { type Batch, Field, bringsValue, inGroup, isUnit, Op, RuleFlag, Status } from '../batch.js';
import { copyBytes } from '../copy.js';
import { maxKeyBytesOf } from '../kinds.js';
import { wellFormedKeys, wellFormedRules } from '../rules.js';
import { Kind } from '../store.js';
import { Part } from './bundle.js';
import { encodeRequest, Request } from './request.js';
import type { Shards } from './shards.js';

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
const NO_BYTES = Buffer.alloc(0);
const ANY_SIZE = 2 ** 31 - 1;

/** Splits a batch into jobs, which keep copies of all that they need from its bytes. */
export function jobsOf(batch: Batch, start: number, keyspace: Keyspace): Job[] {
  const { words } = batch;
  const jobs: Job[] = [];
  for (let from = start, to; from < batch.end; from = to) {
    const op: Op = words[from + Field.Op];
    to = from + (inGroup(op) ? words[from + Field.Group] : 1) * Field.Stride;
    if (op === Op.None) continue;
    const maxBytes = op === Op.Get ? ANY_SIZE : op === Op.GetAll ? words[from + Field.MaxBytes] : undefined;
    const job: Job = { op, from, to, maxBytes, parts: [], status: undefined, repeatable: true };
    if (wellFormed(batch, job)) addParts(batch, job, keyspace);
    else job.status = Status.OutOfRange;
    jobs.push(job);
  }
  return jobs;
}

function wellFormed(batch: Batch, { op, from, to }: Job): boolean {
  const { words } = batch;
  if (op === Op.Limit) return wellFormedRules(batch, from, to);
  if (op === Op.Release || op === Op.Renew) return wellFormedKeys(batch, from, to);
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

function addParts(batch: Batch, job: Job, { shards, prefix, valueSize }: Keyspace): void {
  const { words, bytes } = batch;
  const { op, from, to, maxBytes, parts } = job;
  const bySlot = op === Op.GetAll ? new Map<number, Part>() : undefined;
  for (let at = from; at < to; at += Field.Stride) {
    const key = joined(prefix, batch.keyBytesOf(at), words[at + Field.KeyAt], words[at + Field.KeySize]);
    const slot = shards.slotOf(key);
    let part = bySlot ? bySlot.get(slot) : parts.at(0);
    if (part === undefined) {
      const rules = op === Op.Limit ? (to - from) / Field.Stride : 1;
      parts.push((part = new Part(slot, encodeRequest(words, from, rules, valueSize))));
      bySlot?.set(slot, part);
    } else if (part.slot !== slot) {
      parts.length = 0;
      return void (job.status = Status.CrossSlot);
    }
    part.members.push(at);
    part.keys.push(key);
    if (bringsValue(op))
      part.values.push(joined(NO_BYTES, bytes, words[at + Field.ValueAt], words[at + Field.ValueSize]));
  }
  if (op === Op.Limit && words[from + Field.Algorithm] & RuleFlag.HasTerms)
    parts[0].calendars = parts[0].members.map((at) => calendarOfRule(words, at, at + to - from));
  if (maxBytes === undefined) return;
  for (const { request, keys } of parts)
    request.writeUInt32LE(Math.min(maxBytes, keys.length * UNASKED_BYTES), Request.MaxBytes);
}

function calendarOfRule(words: Int32Array, rule: number, terms: number): Calendar | undefined {
  const id = words[terms + Field.Calendar];
  const algorithm: AlgorithmId = words[rule + Field.Algorithm] & RuleFlag.AlgorithmMask;
  return id !== 0 && algorithm === AlgorithmId.FixedWindow ? calendarById(id) : undefined;
}

function joined(prefix: Buffer, bytes: Buffer, at: number, size: number): Buffer {
  const copy = Buffer.allocUnsafe(prefix.length + size);
  copyBytes(prefix, 0, prefix.length, copy, 0);
  copyBytes(bytes, at, size, copy, prefix.length);
  return copy;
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
