import type { Instant } from '../../base/clock.js';
import { MAX_RULES } from '../../rules/bounds.js';
import { implementationOf } from '../algorithms/implementations.js';
import { type Batch, Field, Status, Unit } from '../batch.js';
import { isZero, wellFormedRules } from '../rules.js';
import { footprintOf, minuteOf, Use } from './record.js';
import type { MemoryLimit } from './memory-limit.js';
import type { Table } from './table.js';
import { Figure, Verdict } from './verdict.js';

/** One rule of the group being decided. */
class Plan extends Verdict {
  at = 0;
  hash = 0;
  found = false;
  creates = false;
}

/** Decides a group of rules, and charges all of them or none. */
export class Limiter {
  readonly #table: Table;
  readonly #memory: MemoryLimit;
  readonly #plans = Array.from({ length: MAX_RULES }, () => new Plan());

  constructor(table: Table, memory: MemoryLimit) {
    this.#table = table;
    this.#memory = memory;
  }

  /** Writes every result except the status. A RangeError means that there was no room, and nothing changed. */
  decide(batch: Batch, from: number, firstHash: number, now: Instant): Status {
    const { words, bytes } = batch;
    const { record } = this.#table;
    const count = words[from + Field.Group];
    if (!wellFormedRules(batch, from, from + count * Field.Stride)) return Status.OutOfRange;

    let allowed = true;
    let reachable = true;
    let footprint = 0;
    for (let i = 0; i < count; i++) {
      const plan = this.#plans[i];
      const at = (plan.at = from + i * Field.Stride);
      plan.hash =
        i === 0 ? firstHash : this.#table.hash(bytes, words[at + Field.KeyAt], words[at + Field.KeySize]);
      plan.found = this.#find(batch, plan, now);
      const algorithm = implementationOf(words, at);
      if (plan.found && record.kind !== algorithm.kind) return Status.Conflict;
      plan.creates = !plan.found && words[at + Field.Cost + 1] >= 0 && !isZero(words, at + Field.Cost);
      if (plan.creates) footprint += footprintOf(words[at + Field.KeySize], 0);
      plan.weigh(algorithm, words, at, plan.found ? record : undefined, now);
      allowed &&= plan.allowed;
      reachable &&= plan.reachable;
    }
    if (allowed && !reachable) return Status.OutOfRange;
    if (allowed && !this.#memory.makeRoom(footprint, 0, now)) return Status.NoRoom;
    if (allowed) this.#charge(batch, count, now);

    const standing = allowed ? Figure.After : Figure.Before;
    for (let i = 0; i < count; i++) {
      const { at, words: figures } = this.#plans[i];
      for (let word = 0; word < 4; word++) words[at + Field.Remaining + word] = figures[standing + word];
      words[at + Field.Retry] = figures[Figure.Retry];
      words[at + Field.Retry + 1] = figures[Figure.Retry + 1];
    }
    return allowed ? Status.Ok : Status.Denied;
  }

  #charge(batch: Batch, count: number, now: Instant): void {
    this.#create(batch, count, now);
    for (let i = 0; i < count; i++) {
      const plan = this.#plans[i];
      if (!plan.found || isZero(batch.words, plan.at + Field.Cost)) continue;
      if (count > 1) this.#find(batch, plan, now);
      this.#table.record.count(Use.Write, minuteOf(now));
      this.#store(plan);
    }
  }

  #create(batch: Batch, count: number, now: Instant): void {
    const table = this.#table;
    let i = 0;
    try {
      for (; i < count; i++) {
        const plan = this.#plans[i];
        if (!plan.creates) continue;
        if (count > 1) this.#find(batch, plan, now);
        table.addCounter(implementationOf(batch.words, plan.at).kind);
        table.record.unit = Unit.Milliseconds;
        this.#store(plan);
      }
    } catch (error) {
      for (const plan of this.#plans.slice(0, i))
        if (plan.creates && this.#find(batch, plan, now)) table.remove();
      throw error;
    }
  }

  #store(plan: Plan): void {
    this.#table.record.setAmount(plan.words[Figure.Amount], plan.words[Figure.Amount + 1]);
    this.#table.setDeadline(plan.deadline);
  }

  #find({ words, bytes }: Batch, { hash, at }: Plan, now: Instant): boolean {
    return this.#table.find(hash, bytes, words[at + Field.KeyAt], words[at + Field.KeySize], now);
  }
}
