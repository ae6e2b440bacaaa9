import type { ControlPlane } from '../core/control-plane.js';
import { Caller } from '../policy/caller.js';
import type { Policy, Tier } from '../policy/policy.js';
import { MAX_RULES } from '../rules/bounds.js';
import { MAX_LEASE_BYTES, parseLease } from '../rules/lease.js';
import { isDecided, Outcome } from '../rules/outcome.js';
import type { PolicyCall, PolicyCaller } from '../rules/policy-call.js';
import type { CheckedDecision } from '../rules/rule.js';
import { Batch, Op } from '../store/batch.js';
import { viewOf, Writer } from '../streams/writer.js';
import { addLease, type PolicyCost } from './builder.js';
import type { Decider } from './decider.js';
import { suitsLeases } from './policy-fit.js';
import { DecisionView, tierOf, writeLease } from './results.js';

export interface Answer {
  readonly outcome: Outcome;
  /** Its results mean something only if the outcome is a decision. */
  readonly decision: DecisionView;
  readonly lease: string | undefined;
}

export interface Question<T> {
  /** What its operations point at. */
  readonly bytes: Buffer;
  /** Appends its operations, once `bytes` is at `start` in the batch's. */
  add(batch: Batch, start: number): void;
  /** Reads the results of the operations between two words. */
  read(batch: Batch, from: number, to: number): T;
}

interface Waiting {
  readonly question: Question<unknown>;
  readonly resolve: (result: unknown) => void;
  readonly reject: (error: unknown) => void;
}

/** Only a slow store lets so many gather. */
const MAX_UNANSWERED = 4096;
const NO_BYTES = Buffer.alloc(0);

/** Decisions as promises, for requests that were not decoded in place. Those of one pass of the loop share a batch. */
export class DecisionQueue {
  readonly #plane: ControlPlane;
  readonly #decider: Decider;
  /** Most servers never need it. */
  #batch: Batch | undefined;
  readonly #waiting: Waiting[] = [];
  readonly #lease = new Writer(MAX_LEASE_BYTES);
  #unanswered = 0;
  readonly #whenSettled: (() => void)[] = [];

  constructor(plane: ControlPlane, decider: Decider) {
    this.#decider = decider;
    this.#plane = plane;
  }

  get full(): boolean {
    return this.#unanswered >= MAX_UNANSWERED;
  }

  decide(checked: CheckedDecision): Promise<Answer> {
    return this.ask({
      bytes: Buffer.concat(checked.rules.map(({ key }) => Buffer.from(key))),
      add: (batch, start) => this.#decider.builder.addChecked(batch, checked, start),
      read: (batch, from, to) => this.#answer(this.#decider.conclude(batch, from), batch, from, to),
    });
  }

  async decideByPolicy(call: PolicyCall): Promise<Answer> {
    const policy = this.#decider.policies.index.named(call.policy);
    if (policy === undefined) return undecided(Outcome.UnknownPolicy);
    const caller = Caller.of(call.key, call.fromHeader);
    const tier = call.tier === undefined ? policy.tierOf(caller) : policy.tiers.named(call.tier);
    if (tier === undefined) return undecided(Outcome.UnknownTier);
    const cost = costOf(policy, call.cost);
    if (cost === undefined) return undecided(Outcome.UnknownRule);
    if (!suitsLeases(tier, cost, call.force)) return undecided(Outcome.UnfitForLease);
    return this.#askPolicy(tier, caller, cost, call.force, (batch, at) => this.#decider.conclude(batch, at));
  }

  /** What a caller has left in a tier. This is counted as no decision. */
  look(tier: Tier, caller: Caller): Promise<Answer> {
    return this.#askPolicy(tier, caller, 0, false, (batch, at) => this.#decider.concludeLook(batch, at));
  }

  /** Removes a caller's own records. `Allowed` says that it had some, and `Denied` that it had none. */
  async reset({ policy: name, key }: PolicyCaller): Promise<Outcome> {
    const policy = this.#decider.policies.index.named(name);
    if (policy === undefined) return Outcome.UnknownPolicy;
    const keys = Caller.meantBy(key).flatMap((caller) => policy.recordsOf(caller));
    const purge = (bytes: Buffer): Promise<Outcome> =>
      this.#change(bytes, (batch, start) => batch.add(Op.Purge, start, bytes.length, 0, 0));
    const outcomes = await Promise.all(keys.map(purge));
    return (
      outcomes.find((outcome) => !isDecided(outcome)) ??
      (outcomes.includes(Outcome.Allowed) ? Outcome.Allowed : Outcome.Denied)
    );
  }

  /** `Allowed` says that it was done, and `Denied` that the lease holds nothing. */
  async applyToLease(op: Op.Release | Op.Renew, text: string): Promise<Outcome> {
    const lease = parseLease(text);
    if (lease === undefined) return Outcome.Denied;
    return this.#change(NO_BYTES, (batch) => addLease(batch, op, viewOf(lease), 0, lease.length, 0, 0));
  }

  /** Questions of one pass of the loop are run in order, and a local store runs nothing else between them. */
  ask<T>(question: Question<T>): Promise<T> {
    if (this.#waiting.length === 0) setImmediate(() => this.#askAll());
    this.#unanswered++;
    return new Promise((resolve, reject) =>
      this.#waiting.push({ question, resolve: resolve as Waiting['resolve'], reject }),
    );
  }

  /** Resolves when the store has answered everything that was asked. */
  async settled(): Promise<void> {
    if (this.#unanswered > 0) await new Promise<void>((resolve) => this.#whenSettled.push(resolve));
  }

  #askPolicy(
    tier: Tier,
    caller: Caller,
    cost: PolicyCost,
    force: boolean,
    conclude: (batch: Batch, at: number) => Outcome,
  ): Promise<Answer> {
    const { builder } = this.#decider;
    return this.ask({
      bytes: NO_BYTES,
      add(batch): void {
        builder.beginPolicy(batch, tier, caller, cost);
        builder.finish(batch, force, 0, 0);
      },
      read: (batch, from, to) => this.#answer(conclude(batch, from), batch, from, to),
    });
  }

  #change(bytes: Buffer, add: Question<Outcome>['add']): Promise<Outcome> {
    return this.ask({ bytes, add, read: (batch, from) => this.#decider.concludeChange(batch, from) });
  }

  #answer(outcome: Outcome, batch: Batch, from: number, to: number): Answer {
    const lease = this.#lease;
    lease.clear();
    writeLease(lease, batch, from);
    return {
      outcome,
      decision: new DecisionView().moveTo(batch.words.slice(from, to), 0, tierOf(batch, from)),
      lease: lease.length > 0 ? lease.bytes.toString('base64url', 0, lease.length) : undefined,
    };
  }

  #askAll(): void {
    const bytes = Buffer.concat(this.#waiting.map(({ question }) => question.bytes));
    for (let start = 0; this.#waiting.length > 0;) {
      const batch = (this.#batch ??= new Batch());
      const ends: number[] = [];
      batch.clear();
      batch.bytes = bytes;
      this.#plane.clock.tick();
      for (const { question } of this.#waiting) {
        if (batch.full) break;
        question.add(batch, start);
        start += question.bytes.length;
        ends.push(batch.end);
      }
      void this.#run(batch, this.#waiting.splice(0, ends.length), ends);
    }
  }

  /** These operations read no values, so one run applies them all. */
  async #run(batch: Batch, asked: readonly Waiting[], ends: readonly number[]): Promise<void> {
    const { store, clock, meter } = this.#plane;
    try {
      const done = store.run(batch, 0, clock);
      if (typeof done !== 'number') {
        this.#batch = batch.handOver();
        await done;
      }
      meter.advance(clock.tick());
      asked.forEach(({ question, resolve }, i) => resolve(question.read(batch, ends[i - 1] ?? 0, ends[i])));
    } catch (error) {
      for (const { reject } of asked) reject(error);
    }
    this.#unanswered -= asked.length;
    if (this.#unanswered === 0) for (const resolve of this.#whenSettled.splice(0)) resolve();
  }
}

function undecided(outcome: Outcome): Answer {
  return { outcome, decision: new DecisionView(), lease: undefined };
}

/** Gives `undefined` if a cost names a rule that the policy lacks. */
function costOf({ rules }: Policy, cost: PolicyCall['cost']): PolicyCost | undefined {
  if (typeof cost === 'number') return cost;
  const costs = new Float64Array(MAX_RULES).fill(1);
  for (const [name, amount] of cost) {
    const rule = rules.named(name);
    if (rule === undefined) return undefined;
    costs[rule.place] = amount;
  }
  return costs;
}
