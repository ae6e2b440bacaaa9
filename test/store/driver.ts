import type { Instant } from '../../src/base/clock.js';
import { AlgorithmId } from '../../src/rules/algorithms.js';
import { Batch, CAPACITY, Field, Op, RuleFlag, Status, Unit } from '../../src/store/batch.js';
import { Kind, Row, type Store, type Totals } from '../../src/store/store.js';

export const MS = 1_000_000n;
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
  /** The `RuleFlag` bits of a decision's first rule. */
  flags?: number;
  kind?: Kind;
  /** The state that `Restore` gives a record, in hexadecimal. */
  state?: string;
}

export interface Rule {
  key: string;
  limit: bigint;
  windowMs: bigint;
  algorithm?: number;
  burst?: bigint;
  cost?: bigint;
  blockMs?: bigint;
  maxDelayMs?: bigint;
  lease?: bigint;
  calendar?: number;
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
  /** A delay of 0 is left out. */
  delayMs?: bigint;
}

export interface ScannedRow extends Statistics {
  key: string;
  kind: Kind;
  unit: Unit;
  deadline: bigint;
  amount: bigint;
  /** Only a scan with values has a buffer's value, or a limiter's state in hexadecimal. */
  value?: string;
  state?: string;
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
export const limit = (...rules: Rule[]): Operation[] => decision(0, rules);
export const force = (...rules: Rule[]): Operation[] => decision(RuleFlag.Force, rules);
/** `LeaseId` is where `amount` is. */
export const release = (lease: bigint, ...keys: string[]): Operation[] =>
  keys.map((key) => ({ op: Op.Release, key, amount: lease, group: keys.length }));
export const renew = (lease: bigint, ...keys: string[]): Operation[] =>
  release(lease, ...keys).map((operation) => ({ ...operation, op: Op.Renew }));
export const count = (key: string, amount = 1n): Operation => ({ op: Op.Count, key, amount });
export const setAll = (...pairs: [string, string][]): Operation[] =>
  pairs.map(([key, value]) => ({ op: Op.SetAll, key, value, group: pairs.length }));
/** `MaxBytes` is the low word of `ttl`. */
export const getAll = (keys: string[], ttl = 2n ** 24n): Operation[] =>
  keys.map((key) => ({ op: Op.GetAll, key, ttl, group: keys.length }));
export const deleteAll = (...keys: string[]): Operation[] =>
  keys.map((key) => ({ op: Op.DeleteAll, key, group: keys.length }));

export function decision(flags: number, rules: readonly Rule[]): Operation[] {
  if (rules.some((rule) => termsOf(rule).some((term) => term !== 0n))) flags |= RuleFlag.HasTerms;
  return rules.map((rule, i) => ({
    op: Op.Limit,
    key: rule.key,
    group: rules.length,
    rule,
    flags: i ? 0 : flags,
  }));
}

function termsOf({ blockMs = 0n, maxDelayMs = 0n, lease = 0n, calendar = 0 }: Rule): bigint[] {
  return [blockMs, maxDelayMs, lease, BigInt(calendar)];
}

const hasTerms = ({ flags = 0 }: Operation) => (flags & RuleFlag.HasTerms) !== 0;

/** Puts back a row of a scan with values, with its deadline moved by `shift` nanoseconds. */
export function restoreRow(
  { key, kind, unit, deadline, amount, value, state }: ScannedRow,
  shift = 0n,
): Operation {
  return { op: Op.Restore, key, kind, unit, ttl: deadline + shift, amount, value, state };
}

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

  /** Decides one rule. */
  async ask(rule: Rule): Promise<Result> {
    return (await this.run(limit(rule)))[0];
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
      for (let used = 0; end < operations.length && used < CAPACITY;) {
        const size = operations[end].group ?? 1;
        used += hasTerms(operations[end]) ? 2 * size : size;
        end += size;
      }
      const places = this.load(operations.slice(results.length, end));
      for (let at = 0, next = 0; at < batch.end;) {
        const stop = (await this.store.run(batch, at, this.now)) ?? batch.end;
        if (stop <= at) throw new Error('The store applied no operation');
        while (places[next] < stop) results.push(this.resultAt(places[next++]));
        at = stop;
      }
    }
    return results;
  }

  /**
   * Replaces what is in the batch, and returns the word of each operation. A decision's terms are added behind it.
   * Unused fields hold rubbish, as they do in a server.
   */
  load(operations: readonly Operation[]): number[] {
    const { batch } = this;
    batch.clear();
    batch.words.fill(0x5a5a5a5a, 0, 2 * operations.length * Field.Stride);
    const places: number[] = [];
    let text = '';
    let first = 0;
    for (const [i, operation] of operations.entries()) {
      const { op, key, amount, value, unit, ttl, group, rule, flags = 0, kind, state = '' } = operation;
      const at = batch.add(op, text.length, key.length, 0, 0);
      places.push(at);
      text += key;
      if (amount !== undefined) this.#fields.setBigUint64(4 * (at + Field.Amount), amount, true);
      if (ttl !== undefined) this.#fields.setBigUint64(4 * (at + Field.Ttl), ttl, true);
      if (unit !== undefined) batch.words[at + Field.Unit] = unit;
      if (group !== undefined) batch.words[at + Field.Group] = group;
      if (kind !== undefined) batch.words[at + Field.Kind] = kind;
      if (rule !== undefined) {
        batch.words[at + Field.Algorithm] = (rule.algorithm ?? AlgorithmId.FixedWindow) | flags;
        [rule.limit, rule.windowMs, rule.burst ?? 0n, rule.cost ?? 1n].forEach((number, i) =>
          this.#fields.setBigUint64(4 * (at + Field.Limit) + 8 * i, number, true),
        );
      }
      if (value !== undefined) {
        batch.words[at + Field.ValueAt] = text.length;
        batch.words[at + Field.ValueSize] = value.length;
        text += value;
      }
      if (op === Op.Restore) {
        batch.words[at + Field.StateAt] = text.length;
        batch.words[at + Field.StateSize] = state.length / 2;
        text += Buffer.from(state, 'hex').toString('latin1');
      }
      if (hasTerms(operation)) first = i;
      if (hasTerms(operations[first]) && i + 1 === first + operations[first].group!)
        this.#addTerms(operations.slice(first, i + 1));
    }
    batch.bytes = Buffer.from(text, 'latin1');
    return places;
  }

  #addTerms(rules: readonly Operation[]): void {
    for (const { rule } of rules) {
      const at = this.batch.add(Op.None, 0, 0, 0, 0);
      termsOf(rule!).forEach((term, i) =>
        this.#fields.setBigUint64(4 * (at + Field.Block) + 8 * i, term, true),
      );
    }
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
          ...(uint64(Field.Delay) > 0n && { delayMs: uint64(Field.Delay) }),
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
  scan(between?: (part: number, parts: number) => Promise<void>): Promise<ScannedRow[]> {
    return this.#scan(false, between);
  }

  /** All rows in key order, with their values and states. Only a local store need have those. */
  dump(): Promise<ScannedRow[]> {
    return this.#scan(true);
  }

  async #scan(withValues: boolean, between?: (part: number, parts: number) => Promise<void>) {
    const scan = await this.store.scan(withValues);
    const rows: ScannedRow[] = [];
    for (let part = 0; part < scan.parts; part++) {
      for (const row of rowsIn(await scan.next(this.now), withValues)) rows.push(row);
      await between?.(part, scan.parts);
    }
    return rows.sort((a, b) => (a.key < b.key ? -1 : 1));
  }
}

export function* rowsIn(rows: Buffer, withValues = false): Generator<ScannedRow> {
  for (let at = 0; at < rows.length;) {
    const keyEnd = at + Row.Key + rows.readUInt16LE(at + Row.KeySize);
    const hasValue = withValues && rows[at + Row.Kind] === Kind.Buffer;
    const stateSize = rows.readUInt32LE(at + Row.StateSize);
    const end = keyEnd + stateSize + (hasValue ? rows.readUInt32LE(at + Row.Amount) : 0);
    if (end > rows.length) throw new Error('The last row of a part is cut short');
    yield {
      key: rows.toString('latin1', at + Row.Key, keyEnd),
      kind: rows[at + Row.Kind],
      unit: rows[at + Row.Unit],
      deadline: rows.readBigUInt64LE(at + Row.Deadline),
      amount: rows.readBigUInt64LE(at + Row.Amount),
      readsPerMinute: rows.readBigUInt64LE(at + Row.ReadsPerMinute),
      writesPerMinute: rows.readBigUInt64LE(at + Row.WritesPerMinute),
      reads: rows.readBigUInt64LE(at + Row.Reads),
      writes: rows.readBigUInt64LE(at + Row.Writes),
      ...(hasValue && { value: rows.toString('latin1', keyEnd, end) }),
      ...(stateSize > 0 && { state: rows.toString('hex', keyEnd, end) }),
    };
    at = end;
  }
}
