import { Status } from '../batch.js';
import type { Part } from './bundle.js';
import type { Job } from './jobs.js';
import { Request } from './request.js';

const BYTES_PER_PIPELINE = 4 * 1024 * 1024;
const MAX_BYTES_HELD = 512 * 1024 * 1024;

/** Lets the reads that cannot be repeated bring large values at once, out of one allowance for the batch. */
export function allowSingleReads(jobs: readonly Job[]): void {
  if (jobs.every(({ maxBytes }) => maxBytes === undefined)) return;
  const usedLater = new Set<string>();
  for (const job of jobs.toReversed()) {
    const keys = job.parts.flatMap((part) => part.keys.map((key) => key.toString('latin1')));
    if (job.maxBytes !== undefined) job.repeatable = !keys.some((key) => usedLater.has(key));
    else for (const key of keys) usedLater.add(key);
  }
  const single = jobs.filter(({ repeatable }) => !repeatable);
  for (const { parts, maxBytes = 0 } of single) {
    const share = Math.min(maxBytes, Math.floor(MAX_BYTES_HELD / single.length));
    for (const { request } of parts) request.writeUInt32LE(share, Request.MaxBytes);
  }
}

/** Repeats the reads that answered with a size, a few megabytes at a time and within a total for all batches. */
export class LargeReads {
  readonly #held = new Map<Job, number>();
  #heldBytes = 0;

  async fetch(
    jobs: readonly Job[],
    isLate: () => boolean,
    send: (parts: Part[]) => Promise<void>,
  ): Promise<void> {
    let pipeline: Part[] = [];
    let bytes = 0;
    for (const job of jobs) {
      if (job.maxBytes === undefined || isLate() || !this.#admit(job, job.maxBytes)) continue;
      const parts = job.parts.filter(isDeferred).map((part) => [part, part.reply as number] as const);
      for (const [part] of parts) part.reply = undefined;
      for (const [part, size] of parts) {
        bytes += size;
        part.request.writeUInt32LE(job.maxBytes, Request.MaxBytes);
        pipeline.push(part);
        if (bytes < BYTES_PER_PIPELINE) continue;
        await send(pipeline);
        [pipeline, bytes] = [[], 0];
      }
    }
    await send(pipeline);
  }

  release(jobs: readonly Job[]): void {
    if (this.#held.size === 0) return;
    for (const job of jobs) {
      this.#heldBytes -= this.#held.get(job) ?? 0;
      this.#held.delete(job);
    }
  }

  #admit(job: Job, maxBytes: number): boolean {
    const size = job.parts.filter(isDeferred).reduce((sum, { reply }) => sum + (reply as number), 0);
    if (size > maxBytes) job.status = Status.OutOfRange;
    else if (size > 0 && (!job.repeatable || this.#heldBytes + size > MAX_BYTES_HELD))
      job.status = Status.NoRoom;
    if (size === 0 || job.status !== undefined) return false;
    this.#held.set(job, size);
    this.#heldBytes += size;
    return true;
  }
}

function isDeferred({ reply }: Part): boolean {
  return typeof reply === 'number';
}
