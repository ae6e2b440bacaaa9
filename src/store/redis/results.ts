import { type Batch, Field, Op, Status } from '../batch.js';
import { putUint64 } from '../uint64.js';
import { type Part, QuickDecision } from './bundle.js';
import type { Job } from './jobs.js';
import { isFull } from './probe.js';
import { Answer } from './request.js';

/** Puts what Redis answered into the batch. Whatever has no answer is `Unavailable`. */
export function writeResults(batch: Batch, jobs: readonly Job[]): void {
  let valuesSize = 0;
  for (const job of jobs) {
    job.status ??= statusOf(job);
    if (job.status !== Status.Ok || job.maxBytes === undefined) continue;
    const size = job.parts.flatMap(valuesOf).reduce((sum, value) => sum + value.length, 0);
    if (size > job.maxBytes) job.status = Status.OutOfRange;
    else valuesSize += size;
  }
  if (valuesSize > batch.values.length) batch.enlargeValues(valuesSize);

  const { words, values } = batch;
  let valuesEnd = 0;
  for (const { op, from, to, parts, status, maxBytes } of jobs) {
    for (let at = from; at < to; at += Field.Stride) words[at + Field.Status] = status as Status;
    if (status !== Status.Ok && status !== Status.Denied) continue;
    for (const part of parts) {
      if (op !== Op.GetAll) writeFigures(words, op, part);
      if (maxBytes === undefined) continue;
      for (const [i, value] of valuesOf(part).entries()) {
        words[part.members[i] + Field.ValueAt] = valuesEnd;
        words[part.members[i] + Field.ValueSize] = value.length;
        valuesEnd += value.copy(values, valuesEnd);
      }
    }
  }
}

function statusOf({ parts }: Job): Status {
  for (const part of parts) {
    const { reply, error } = part;
    if (reply === undefined) return error !== undefined && isFull(error) ? Status.NoRoom : Status.Unavailable;
    // Time ran out before the read could be repeated, or its values grew past `maxBytes` meanwhile.
    if (typeof reply === 'number') return Status.Unavailable;
    if (reply instanceof QuickDecision) return reply.retryMs === 0 ? Status.Ok : Status.Denied;
    const status: Status = answerOf(part)[Answer.Status];
    if (status !== Status.Ok) return status;
  }
  return Status.Ok;
}

function writeFigures(words: Int32Array, op: Op, part: Part): void {
  if (part.reply instanceof QuickDecision) return writeQuickDecision(words, part.members[0], part.reply);
  const answer = answerOf(part);
  const count = (answer.length - Answer.Figures) / 4 / part.members.length;
  let from: number = Answer.Figures;
  for (const at of part.members) {
    if (op === Op.Query || op === Op.Get) words[at + Field.Unit] = answer[Answer.Unit];
    for (let i = 0; i < count; i++, from += 4) words[at + Field.Amount + i] = answer.readInt32LE(from);
  }
}

function writeQuickDecision(
  words: Int32Array,
  at: number,
  { retryMs, remaining, resetMs }: QuickDecision,
): void {
  putUint64(words, at + Field.Remaining, remaining);
  putUint64(words, at + Field.Reset, resetMs);
  putUint64(words, at + Field.Delay, 0);
  if (retryMs < 0) words.fill(-1, at + Field.Retry, at + Field.Retry + 2);
  else putUint64(words, at + Field.Retry, retryMs);
}

function answerOf({ reply }: Part): Buffer {
  return (Array.isArray(reply) ? reply[0] : reply) as Buffer;
}

function valuesOf({ reply }: Part): Buffer[] {
  return (reply as Buffer[]).slice(1);
}
