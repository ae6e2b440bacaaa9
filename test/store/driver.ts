import type { Instant } from '../../src/base/clock.js';
import { AlgorithmId } from '../../src/rules/algorithms.js';
import { Batch, CAPACITY, Field, Op, Status, Unit } from '../../src/store/batch.js';
import { type Kind, Row, type Store, type Totals } from '../../src/store/store.js';

export const SECOND = 1_000_000_000n;
export const MINUTE = 60n * SECOND;
export const LARGEST = 2n ** 64n - 1n;
export const LAST_DEADLINE = LARGEST - 1n;

/** Keys and values are strings of one character a byte. */
export interface Operation {
  op: Op;
  key: string;
  amount?: bigint;
  value?: string;
  unit?: number;
  ttl?: bigint;
  /** How many operations the group has, if this is one of a group. */
  group?: number;
  rule?: Rule;
  kind?: Kind;
}

export interface Rule {
  key: string;
  limit: bigint;
  windowMs: bigint;
  algorithm?: number;
  burst?: bigint;
  cost?: bigint;
}

export interface Statistics {
  readsPerMinute: bigint;
  writesPerMinute: bigint;
  reads: bigint;
  writes: bigint;
}

export interface Result extends Partial<Statistics> {
  status: Status;
  amount?: bigint;
  value?: string;
  unit?: Unit;
  ttl?: bigint;
  remaining?: bigint;
  resetMs?: bigint;
  retryMs?: bigint;
}

export interface ScannedRow extends Statistics {
  key: string;
  kind: Kind;
  unit: Unit;
  deadline: bigint;
  amount: bigint;
}

export const insert = (key: string, amount = 10n, ttl = 3600n, unit: number = Unit.Seconds): Operation => ({
  op: Op.Insert,
  key,
  amount,
  ttl,
  unit,
});

export const set = (key: string, value = 'value', ttl = 3600n, unit: number = Unit.Seconds): Operation => ({
  op: Op.Set,
  key,
  value,
  ttl,
  unit,
});

export const add = (...args: Parameters<typeof set>): Operation => ({ ...set(...args), op: Op.Add });
export const query = (key: string): Operation => ({ op: Op.Query, key });
export const get = (key: string): Operation => ({ op: Op.Get, key });
export const stat = (key: string): Operation => ({ op: Op.Stat, key });
export const purge = (key: string): Operation => ({ op: Op.Purge, key });
export const change = (op: Op, key: string, amount: bigint): Operation => ({ op, key, amount });
export const limit = (...rules: Rule[]): Operation[] =>
  rules.map((rule) => ({ op: Op.Limit, key: rule.key, group: rules.length, rule }));
export const count = (key: string, amount = 1n): Operation => ({ op: Op.Count, key, amount });
export const setAll = (...pairs: [string, string][]): Operation[] =>
  pairs.map(([key, value]) => ({ op: Op.SetAll, key, value, group: pairs.length }));
/** `MaxBytes` is the low word of `ttl`. */
export const getAll = (keys: string[], ttl = 2n ** 24n): Operation[] =>
  keys.map((key) => ({ op: Op.GetAll, key, ttl, group: keys.length }));
export const deleteAll = (...keys: string[]): Operation[] =>
  keys.map((key) => ({ op: Op.DeleteAll, key, group: keys.length }));

/** Each operation of the Throttr protocol that needs a live record, on the key `k`. */
export const ON_A_RECORD: readonly Operation[] = [
  ...[query, get, stat, purge].map((operation) => operation('k')),
  ...[Op.PatchQuota, Op.IncreaseQuota, Op.DecreaseQuota, Op.PatchTtl, Op.IncreaseTtl, Op.DecreaseTtl].map(
    (op) => change(op, 'k', 1n),
  ),
];

export function keysFrom(prefix: string, count: number): string[] {
  return Array.from({ length: count }, (_, i) => `${prefix}:${i}`);
}

/** Speaks to a store in plain objects, and owns its time. */
export class Driver {
  readonly batch = new Batch();
  /** Nanoseconds since the start. */
  time = 0n;
  readonly #fields = new DataView(this.batch.words.buffer);

  constructor(readonly store: Store) {}

  get now(): Instant {
    return { seconds: Number(this.time / SECOND), nanos: Number(this.time % SECOND) };
  }

  async one(operation: Operation): Promise<Result> {
    return (await this.run([operation]))[0];
  }

  async statuses(...operations: Operation[]): Promise<Status[]> {
    return (await this.run(operations)).map((result) => result.status);
  }

  /** Uses as few batches as it can. */
  async run(operations: readonly Operation[]): Promise<Result[]> {
    const { batch } = this;
    const results: Result[] = [];
    while (results.length < operations.length) {
      let end = results.length;
      while (end < operations.length && end - results.length < CAPACITY) end += operations[end].group ?? 1;
      this.load(operations.slice(results.length, end));
      for (let at = 0; at < batch.end;) {
        const stop = (await this.store.run(batch, at, this.now)) ?? batch.end;
        if (stop <= at) throw new Error('The store applied no operation');
        for (; at < stop; at += Field.Stride) results.push(this.resultAt(at));
      }
    }
    return results;
  }

  /** Replaces what is in the batch. Unused fields hold rubbish, as they do in a server. */
  load(operations: readonly Operation[]): void {
    const { batch } = this;
    batch.clear();
    batch.words.fill(0x5a5a5a5a, 0, operations.length * Field.Stride);
    let text = '';
    for (const { op, key, amount, value, unit, ttl, group, rule, kind } of operations) {
      const at = batch.add(op, text.length, key.length, 0, 0);
      text += key;
      if (amount !== undefined) this.#fields.setBigUint64(4 * (at + Field.Amount), amount, true);
      if (ttl !== undefined) this.#fields.setBigUint64(4 * (at + Field.Ttl), ttl, true);
      if (unit !== undefined) batch.words[at + Field.Unit] = unit;
      if (group !== undefined) batch.words[at + Field.Group] = group;
      if (kind !== undefined) batch.words[at + Field.Kind] = kind;
      if (rule !== undefined) {
        batch.words[at + Field.Algorithm] = rule.algorithm ?? AlgorithmId.FixedWindow;
        [rule.limit, rule.windowMs, rule.burst ?? 0n, rule.cost ?? 1n].forEach((number, i) =>
          this.#fields.setBigUint64(4 * (at + Field.Limit) + 8 * i, number, true),
        );
      }
      if (value !== undefined) {
        batch.words[at + Field.ValueAt] = text.length;
        batch.words[at + Field.ValueSize] = value.length;
        text += value;
      }
    }
    batch.bytes = Buffer.from(text, 'latin1');
  }

  resultAt(at: number): Result {
    const { words, values } = this.batch;
    const uint64 = (field: Field) => this.#fields.getBigUint64(4 * (at + field), true);
    const op = words[at + Field.Op];
    const status = op === Op.None ? Status.Ok : words[at + Field.Status];
    if (status !== Status.Ok && status !== Status.Denied) return { status };
    switch (op) {
      case Op.Limit:
        return {
          status,
          remaining: uint64(Field.Remaining),
          resetMs: uint64(Field.Reset),
          retryMs: uint64(Field.Retry),
        };
      case Op.Query:
        return { status, amount: uint64(Field.Amount), unit: words[at + Field.Unit], ttl: uint64(Field.Ttl) };
      case Op.Count:
        return { status, amount: BigInt.asIntN(64, uint64(Field.Amount)) };
      case Op.GetAll:
      case Op.Get: {
        const start = words[at + Field.ValueAt];
        const value = values.toString('latin1', start, start + words[at + Field.ValueSize]);
        if (op === Op.GetAll) return { status, value };
        return { status, value, unit: words[at + Field.Unit], ttl: uint64(Field.Ttl) };
      }
      case Op.Stat:
        return {
          status,
          readsPerMinute: uint64(Field.ReadsPerMinute),
          writesPerMinute: uint64(Field.WritesPerMinute),
          reads: uint64(Field.Reads),
          writes: uint64(Field.Writes),
        };
      default:
        return { status };
    }
  }

  async totals(): Promise<Totals> {
    return { ...(await this.store.totals()) };
  }

  /** Sweeps until nothing expired is left. The first pass may have begun at an earlier time. */
  sweepAll(): void {
    for (let pass = 0; pass < 2; pass++) while (this.store.sweep(this.now));
  }

  /** All rows in key order. `between` runs after each part. */
  async scan(between?: (part: number, parts: number) => Promise<void>): Promise<ScannedRow[]> {
    const scan = await this.store.scan();
    const rows: ScannedRow[] = [];
    for (let part = 0; part < scan.parts; part++) {
      for (const row of rowsIn(await scan.next(this.now))) rows.push(row);
      await between?.(part, scan.parts);
    }
    return rows.sort((a, b) => (a.key < b.key ? -1 : 1));
  }
}

export function* rowsIn(rows: Buffer): Generator<ScannedRow> {
  for (let at = 0; at < rows.length;) {
    const end = at + Row.Key + rows.readUInt16LE(at + Row.KeySize);
    if (end > rows.length) throw new Error('The last row of a part is cut short');
    yield {
      key: rows.toString('latin1', at + Row.Key, end),
      kind: rows[at + Row.Kind],
      unit: rows[at + Row.Unit],
      deadline: rows.readBigUInt64LE(at + Row.Deadline),
      amount: rows.readBigUInt64LE(at + Row.Amount),
      readsPerMinute: rows.readBigUInt64LE(at + Row.ReadsPerMinute),
      writesPerMinute: rows.readBigUInt64LE(at + Row.WritesPerMinute),
      reads: rows.readBigUInt64LE(at + Row.Reads),
      writes: rows.readBigUInt64LE(at + Row.Writes),
    };
    at = end;
  }
}
