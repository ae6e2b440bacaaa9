import type { RuleResult } from '../rules/result.js';
import type { ControlPlane } from '../core/control-plane.js';
import { ALGORITHMS } from '../rules/algorithms.js';
import type { CheckedRule } from '../rules/rule.js';
import { Decision, type Tally } from '../core/meter.js';
import { Batch, Field, Op, Status } from '../store/batch.js';

export interface Outcome {
  readonly status: Status;
  /** One for each rule if the status is `Ok` or `Denied`, and otherwise none. */
  readonly results: RuleResult[];
}

interface Question {
  readonly rules: readonly CheckedRule[];
  readonly resolve: (outcome: Outcome) => void;
  readonly reject: (error: unknown) => void;
}

const WORD = 2 ** 32;
/** Only a slow store lets so many gather. */
const MAX_UNANSWERED = 4096;

/** Puts the requests of one pass of the loop into as few batches as they fit. */
export class Decisions {
  readonly #plane: ControlPlane;
  readonly #requests: Tally;
  #batch = new Batch();
  readonly #waiting: Question[] = [];
  readonly #unanswered = new Set<Promise<unknown>>();

  constructor(plane: ControlPlane) {
    this.#plane = plane;
    this.#requests = plane.meter.addProtocol('http', ['LIMIT']);
  }

  get full(): boolean {
    return this.#unanswered.size >= MAX_UNANSWERED;
  }

  async decide(rules: readonly CheckedRule[]): Promise<Outcome> {
    const outcome = new Promise<Outcome>((resolve, reject) => this.#waiting.push({ rules, resolve, reject }));
    if (this.#waiting.length === 1) setImmediate(() => this.#askAll());
    this.#unanswered.add(outcome);
    try {
      return await outcome;
    } finally {
      this.#unanswered.delete(outcome);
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
    const { words } = batch;
    const keys: Buffer[] = [];
    batch.clear();
    let taken = 0;
    for (let keyAt = 0; taken < this.#waiting.length && !batch.full; taken++) {
      const { rules } = this.#waiting[taken];
      for (const rule of rules) {
        const key = Buffer.from(rule.key);
        const at = batch.add(Op.Limit, keyAt, key.length, 0, 0);
        keys.push(key);
        keyAt += key.length;
        words[at + Field.Group] = rules.length;
        words[at + Field.Algorithm] = ALGORITHMS[rule.algorithm].id;
        put(words, at + Field.Limit, rule.limit);
        put(words, at + Field.Window, rule.windowMs);
        put(words, at + Field.Burst, rule.burst);
        put(words, at + Field.Cost, rule.cost);
      }
    }
    batch.bytes = Buffer.concat(keys);
    return this.#waiting.splice(0, taken);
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
    for (const { rules, resolve } of questions) {
      const status: Status = words[at + Field.Status];
      const decided = status === Status.Ok || status === Status.Denied;
      this.#requests.totals[0]++;
      if (decided) meter.decisions.totals[status === Status.Ok ? Decision.Allowed : Decision.Denied]++;
      const results = decided ? rules.map((_, i) => resultAt(words, at + i * Field.Stride)) : [];
      resolve({ status, results });
      at += rules.length * Field.Stride;
    }
  }
}

function put(words: Int32Array, field: number, value: number): void {
  words[field] = value | 0;
  words[field + 1] = Math.floor(value / WORD);
}

function resultAt(words: Int32Array, at: number): RuleResult {
  const count = (field: number): number => {
    const [low, high] = [words[at + field], words[at + field + 1]];
    return (low & high) === -1 ? Infinity : (high >>> 0) * WORD + (low >>> 0);
  };
  return { remaining: count(Field.Remaining), resetMs: count(Field.Reset), retryMs: count(Field.Retry) };
}
