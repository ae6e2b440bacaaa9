import type { Instant } from '../../base/clock.js';
import { messageOf } from '../../base/errors.js';
import { type Batch, Field, Op, Status } from '../batch.js';
import type { Scan, Store, StoreOptions, Totals } from '../store.js';
import { within } from './alarm.js';
import { type Part, sendParts } from './bundle.js';
import { type Job, jobsOf, type Keyspace, lanesOf } from './jobs.js';
import { KeyspaceScanner } from './keyspace-scanner.js';
import { allowSingleReads, LargeReads } from './large-reads.js';
import { type Dial, Refused } from './link.js';
import { isFull } from './probe.js';
import { RedisRelay } from './redis-relay.js';
import { writeResults } from './results.js';
import { Shards } from './shards.js';
import { start } from './start.js';

export interface RedisOptions extends Dial, Pick<StoreOptions, 'valueSize'> {
  readonly keyPrefix: string;
  /** Takes the place of Redis's clock, for tests. Redis then removes no record by itself. */
  readonly time?: () => Instant;
}

/** Records in a Redis server or cluster that many nodes share. It has no `Restore`, and no scan with values. */
export class RedisStore implements Store {
  readonly name: string = 'redis';
  readonly relay: RedisRelay;
  readonly #options: RedisOptions;
  readonly #shards: Shards;
  readonly #keyspace: Keyspace;
  readonly #largeReads: LargeReads;
  readonly #scanner: KeyspaceScanner;

  static async open(options: RedisOptions): Promise<RedisStore> {
    const store = new RedisStore(options);
    await start(store.#shards, store.relay);
    return store;
  }

  private constructor(options: RedisOptions) {
    const shards = new Shards(options, options.keyPrefix);
    const prefix = Buffer.from(options.keyPrefix);
    this.#options = options;
    this.#shards = shards;
    this.#keyspace = { shards, prefix, valueSize: options.valueSize };
    this.#largeReads = new LargeReads();
    this.#scanner = new KeyspaceScanner(this.#keyspace, options.time);
    this.relay = new RedisRelay(shards, prefix);
  }

  get reachable(): boolean {
    return this.#shards.reachable;
  }

  async run(batch: Batch, from: number): Promise<void> {
    const { timeoutMs, time, log } = this.#options;
    const now = time && { seconds: time().seconds, nanos: time().nanos };
    let jobs: Job[] = [];
    try {
      jobs = jobsOf(batch, from, this.#keyspace);
      allowSingleReads(jobs);
      await within(timeoutMs, async (isLate) => {
        await Promise.all(lanesOf(jobs, this.#shards).map((lane) => this.#send(lane, now, isLate)));
      });
      writeResults(batch, jobs);
      this.#reportRefusal(jobs);
    } catch (error) {
      log.error({ cause: messageOf(error) }, 'Could not finish a batch for Redis');
      for (let at = from; at < batch.end; at += Field.Stride) {
        if (batch.words[at + Field.Op] !== Op.None) batch.words[at + Field.Status] = Status.Unavailable;
      }
    }
    this.#largeReads.release(jobs);
  }

  totals(): Promise<Totals> {
    return this.#scanner.totals();
  }

  scan(): Promise<Scan> {
    return this.#scanner.scan();
  }

  /** Redis expires keys by itself. */
  sweep(): boolean {
    return false;
  }

  close(): void {
    this.relay.close();
    this.#shards.close();
  }

  async #send(jobs: readonly Job[], time: Instant | undefined, isLate: () => boolean): Promise<void> {
    const send = (parts: readonly Part[]): Promise<void> => sendParts(this.#shards, parts, time, isLate);
    const parts: Part[] = [];
    for (const job of jobs) for (const part of job.parts) parts.push(part);
    await send(parts);
    await this.#largeReads.fetch(jobs, isLate, send);
  }

  #reportRefusal(jobs: readonly Job[]): void {
    for (const { parts } of jobs) {
      for (const { error, link } of parts) {
        if (!(error instanceof Refused) || isFull(error)) continue;
        return this.#options.log.error(
          { address: link?.address, cause: error.message },
          'Redis refused an operation',
        );
      }
    }
  }
}
