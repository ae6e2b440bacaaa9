import type { ControlPlane } from '../core/control-plane.js';
import { formatLease, parseLease } from '../rules/lease.js';
import { Outcome } from '../rules/outcome.js';
import type { CheckedDecision } from '../rules/rule.js';
import { Batch, type Op } from '../store/batch.js';
import { addLease } from './builder.js';
import type { Decider } from './decider.js';
import { DecisionView } from './results.js';

export interface Answer {
  readonly outcome: Outcome;
  /** Its results mean something only if the outcome is a decision. */
  readonly decision: DecisionView;
  readonly lease: string | undefined;
}

interface Question {
  /** What its operations point at. */
  readonly bytes: Buffer;
  /** Appends its operations, once `bytes` is at `start` in the batch's. */
  readonly add: (batch: Batch, start: number) => void;
  /** Takes a copy of its operations, with their results. */
  readonly resolve: (words: Int32Array) => void;
  readonly reject: (error: unknown) => void;
}

/** Only a slow store lets so many gather. */
const MAX_UNANSWERED = 4096;

/** Decisions as promises, for requests that were not decoded in place. Those of one pass of the loop share a batch. */
export class DecisionQueue {
  readonly #plane: ControlPlane;
  readonly #decider: Decider;
  #batch = new Batch();
  readonly #waiting: Question[] = [];
  readonly #unanswered = new Set<Promise<unknown>>();

  constructor(plane: ControlPlane, decider: Decider) {
    this.#decider = decider;
    this.#plane = plane;
  }

  get full(): boolean {
    return this.#unanswered.size >= MAX_UNANSWERED;
  }

  async decide(checked: CheckedDecision): Promise<Answer> {
    const { rules } = checked;
    const keys = Buffer.concat(rules.map(({ key }) => Buffer.from(key)));
    const words = await this.#ask(keys, (batch, start) =>
      this.#decider.builder.addChecked(batch, checked, start),
    );
    const outcome = this.#decider.conclude(words, 0);
    const decision = new DecisionView().moveTo(words, 0);
    const id = outcome === Outcome.Allowed ? decision.leaseId() : undefined;
    return { outcome, decision, lease: id && formatLease(id, rules) };
  }

  /** `Allowed` says that it was done, and `Denied` that the lease holds nothing. */
  async applyToLease(op: Op.Release | Op.Renew, text: string): Promise<Outcome> {
    const lease = parseLease(text);
    if (lease === undefined) return Outcome.Denied;
    const words = await this.#ask(lease, (batch, start) =>
      addLease(batch, op, start, start + lease.length, 0, 0),
    );
    return this.#decider.concludeLease(words, 0);
  }

  /** Resolves when the store has answered everything that was asked. */
  async settled(): Promise<void> {
    await Promise.allSettled(this.#unanswered);
  }

  async #ask(bytes: Buffer, add: Question['add']): Promise<Int32Array> {
    const answer = new Promise<Int32Array>((resolve, reject) =>
      this.#waiting.push({ bytes, add, resolve, reject }),
    );
    if (this.#waiting.length === 1) setImmediate(() => this.#askAll());
    this.#unanswered.add(answer);
    try {
      return await answer;
    } finally {
      this.#unanswered.delete(answer);
    }
  }

  #askAll(): void {
    const bytes = Buffer.concat(this.#waiting.map((question) => question.bytes));
    for (let start = 0; this.#waiting.length > 0;) {
      const batch = this.#batch;
      const ends: number[] = [];
      batch.clear();
      batch.bytes = bytes;
      this.#plane.clock.tick();
      for (const question of this.#waiting) {
        if (batch.full) break;
        question.add(batch, start);
        start += question.bytes.length;
        ends.push(batch.end);
      }
      const questions = this.#waiting.splice(0, ends.length);
      this.#run(batch, questions, ends).catch((error: unknown) =>
        questions.forEach(({ reject }) => reject(error)),
      );
    }
  }

  /** These operations read no values, so one run applies them all. */
  async #run(batch: Batch, questions: readonly Question[], ends: readonly number[]): Promise<void> {
    const { store, clock, meter } = this.#plane;
    const done = store.run(batch, 0, clock);
    if (typeof done !== 'number') {
      this.#batch = batch.handOver();
      await done;
    }
    meter.advance(clock.tick());
    questions.forEach(({ resolve }, i) => resolve(batch.words.slice(ends[i - 1] ?? 0, ends[i])));
  }
}
