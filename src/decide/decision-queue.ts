import type { ControlPlane } from '../core/control-plane.js';
import type { CheckedRule } from '../rules/rule.js';
import { Batch } from '../store/batch.js';
import type { Decider, Outcome } from './decider.js';
import { DecisionView } from './results.js';
import { addCheckedRules } from './rules.js';

export interface Answer {
  readonly outcome: Outcome;
  /** Its results mean something only if the outcome is a decision. */
  readonly decision: DecisionView;
}

interface Question {
  readonly rules: readonly CheckedRule[];
  readonly resolve: (answer: Answer) => void;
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

  async decide(rules: readonly CheckedRule[]): Promise<Answer> {
    const answer = new Promise<Answer>((resolve, reject) => this.#waiting.push({ rules, resolve, reject }));
    if (this.#waiting.length === 1) setImmediate(() => this.#askAll());
    this.#unanswered.add(answer);
    try {
      return await answer;
    } finally {
      this.#unanswered.delete(answer);
    }
  }

  /** Resolves when the store has answered everything that was asked. */
  async settled(): Promise<void> {
    await Promise.allSettled(this.#unanswered);
  }

  #askAll(): void {
    while (this.#waiting.length > 0) {
      const questions = this.#fill();
      this.#ask(this.#batch, questions).catch((error: unknown) =>
        questions.forEach(({ reject }) => reject(error)),
      );
    }
  }

  #fill(): Question[] {
    const batch = this.#batch;
    batch.clear();
    let taken = 0;
    for (let keyAt = 0; taken < this.#waiting.length && !batch.full; taken++)
      keyAt = addCheckedRules(batch, this.#waiting[taken].rules, keyAt);
    const questions = this.#waiting.splice(0, taken);
    batch.bytes = Buffer.concat(questions.flatMap(({ rules }) => rules.map(({ key }) => Buffer.from(key))));
    return questions;
  }

  /** Limits read no values, so one run applies them all. */
  async #ask(batch: Batch, questions: readonly Question[]): Promise<void> {
    const { store, clock } = this.#plane;
    const done = store.run(batch, 0, clock.tick());
    if (typeof done !== 'number') {
      this.#batch = batch.handOver();
      await done;
    }
    this.#answer(batch, questions);
  }

  #answer({ words }: Batch, questions: readonly Question[]): void {
    const { meter, clock } = this.#plane;
    meter.advance(clock.tick());
    let at = 0;
    for (const { resolve } of questions) {
      const outcome = this.#decider.conclude(words, at);
      const { end } = new DecisionView().moveTo(words, at);
      resolve({ outcome, decision: new DecisionView().moveTo(words.slice(at, end), 0) });
      at = end;
    }
  }
}
