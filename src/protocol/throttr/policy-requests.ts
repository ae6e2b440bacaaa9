import { settled, type Task } from '../../core/protocol.js';
import { addOutcome, type PolicyCost } from '../../decide/builder.js';
import type { Decider } from '../../decide/decider.js';
import { suitsLeases } from '../../decide/policy-fit.js';
import { tierOf, writeLease } from '../../decide/results.js';
import { Caller } from '../../policy/caller.js';
import type { Tier } from '../../policy/policy.js';
import { MAX_CALLER_BYTES, MAX_RULES } from '../../rules/bounds.js';
import { Outcome } from '../../rules/outcome.js';
import { type Batch, Field } from '../../store/batch.js';
import type { Writer } from '../../streams/writer.js';
import { DecideFlag, MAY_DELAY, Reply } from './commands.js';
import { highWord, lowWord } from './framing.js';

const COST_SIZE = 8;

/** POLICY and RESET. */
export class PolicyRequests {
  readonly #out: Writer;
  readonly #decider: Decider;
  readonly #caller = new Caller();
  readonly #costs = new Float64Array(MAX_RULES);

  constructor(out: Writer, decider: Decider) {
    this.#out = out;
    this.#decider = decider;
  }

  /** The frame's body runs from `start` to `end`. */
  decode(batch: Batch, slot: number, frame: number, start: number, end: number): void {
    const outcome = this.#begin(batch, start, end);
    if (outcome !== undefined) addOutcome(batch, outcome, slot, frame);
    else this.#decider.builder.finish(batch, (batch.bytes[start] & DecideFlag.Force) !== 0, slot, frame);
  }

  writeResults(batch: Batch, at: number): void {
    const out = this.#out;
    const { rules } = tierOf(batch, at) as Tier;
    const start = out.length;
    // The sizes and the flags are filled in below.
    out.words(rules.length << 24, 0, 8).length = start + 6;
    writeLease(out, batch, at);
    const leaseSize = out.length - start - 6;
    let flags = 0;
    for (let i = 0, rule = at; i < rules.length; i++, rule += Field.Stride) {
      const { numbers, periodMs, label, definition } = rules[i];
      out.wordRange(batch.words, rule + Field.Remaining, rule + Field.Delay + 2);
      out.uint(numbers.limit, 8).uint(periodMs, 8).byte(label.size).text(label);
      if (definition.maxDelayMs > 0) flags = MAY_DELAY;
    }
    const { bytes } = out;
    bytes[start] = out.length - start - 2;
    bytes[start + 1] = (out.length - start - 2) >> 8;
    bytes[start + 2] = flags;
    bytes[start + 4] = leaseSize;
    bytes[start + 5] = leaseSize >> 8;
  }

  /** `body` is the task's own. */
  *reset(body: Buffer): Task {
    const keyAt = 1 + body[0];
    const sound = keyAt <= body.length && body.length - keyAt <= MAX_CALLER_BYTES;
    const caller = { policy: body.toString('latin1', 1, keyAt), key: body.subarray(keyAt) };
    const outcome = sound ? yield* settled(this.#decider.queue.reset(caller)) : Outcome.Invalid;
    this.#out.byte(Reply.Success).byte(outcome);
  }

  /** Begins the decision, or gives the reason why there is none. */
  #begin(batch: Batch, start: number, end: number): Outcome | undefined {
    const { bytes } = batch;
    const policyAt = start + 2;
    if (policyAt >= end || bytes[start] & ~DecideFlag.Force) return Outcome.Invalid;
    const tierAt = policyAt + bytes[policyAt - 1] + 1;
    if (tierAt >= end) return Outcome.Invalid;
    const tierEnd = tierAt + bytes[tierAt - 1];
    if (tierEnd >= end) return Outcome.Invalid;
    const policy = this.#decider.policies.index.find(bytes, policyAt, tierAt - 1);
    if (policy === undefined) return Outcome.UnknownPolicy;

    let cost: PolicyCost = 1;
    let at = tierEnd + 1;
    for (let left = bytes[tierEnd]; left > 0; left--) {
      const nameEnd = at + 1 + bytes[at];
      if (at >= end || nameEnd + COST_SIZE > end) return Outcome.Invalid;
      const amount = highWord(bytes, nameEnd, 8) * 2 ** 32 + (lowWord(bytes, nameEnd, 8) >>> 0);
      if (!Number.isSafeInteger(amount)) return Outcome.Invalid;
      if (bytes[at] === 0 && bytes[tierEnd] === 1) cost = amount;
      else {
        const rule = policy.rules.find(bytes, at + 1, nameEnd);
        if (rule === undefined) return Outcome.UnknownRule;
        if (typeof cost === 'number') cost = this.#costs.fill(1);
        cost[rule.place] = amount;
      }
      at = nameEnd + COST_SIZE;
    }

    if (end - at > MAX_CALLER_BYTES) return Outcome.Invalid;
    const caller = this.#caller.moveTo(bytes, at, end, false);
    const tier = tierEnd === tierAt ? policy.tierOf(caller) : policy.tiers.find(bytes, tierAt, tierEnd);
    if (tier === undefined) return Outcome.UnknownTier;
    if (!suitsLeases(tier, cost, (bytes[start] & DecideFlag.Force) !== 0)) return Outcome.UnfitForLease;
    this.#decider.builder.beginPolicy(batch, tier, caller, cost);
    return undefined;
  }
}
