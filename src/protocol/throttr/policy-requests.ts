import { settled, type Task } from '../../core/protocol.js';
import { addOutcome, type PolicyCost } from '../../decide/builder.js';
import type { Decider } from '../../decide/decider.js';
import { suitsLeases } from '../../decide/policy-fit.js';
import { Caller } from '../../policy/caller.js';
import { MAX_CALLER_BYTES, MAX_RULES } from '../../rules/bounds.js';
import { Outcome } from '../../rules/outcome.js';
import type { Batch } from '../../store/batch.js';
import type { Writer } from '../../streams/writer.js';
import { DecideFlag, Reply, slotOf, Type } from './commands.js';
import { highWord, lowWord } from './framing.js';

/** The type and the body's size. */
const HEADER_SIZE = 3;
const COST_SIZE = 8;
/** A body of this size is under any `maxRequestSize`, and so is its caller under `MAX_CALLER_BYTES`. */
const MAX_USUAL_SIZE = 1000;

export const POLICY_SLOT = slotOf(Type.Policy);

/** Reads POLICY, and answers RESET. */
export class PolicyRequests {
  readonly #out: Writer;
  readonly #decider: Decider;
  readonly #caller = new Caller();
  readonly #costs = new Float64Array(MAX_RULES);

  constructor(out: Writer, decider: Decider) {
    this.#out = out;
    this.#decider = decider;
  }

  /**
   * Decodes the usual requests that follow each other from `from`, and returns where they end. The usual request has no
   * flags, no tier and no costs.
   */
  decodeUsual(batch: Batch, from: number, to: number): number {
    const { bytes } = batch;
    const {
      builder,
      policies: { index },
    } = this.#decider;
    let frame = from;
    while (frame + HEADER_SIZE + 2 <= to && bytes[frame] === Type.Policy && !batch.full) {
      const start = frame + HEADER_SIZE;
      const size = lowWord(bytes, frame + 1, 2);
      const end = start + size;
      const nameEnd = start + 2 + bytes[start + 1];
      if (end > to || size > MAX_USUAL_SIZE || nameEnd + 2 > end) break;
      if ((bytes[start] | bytes[nameEnd] | bytes[nameEnd + 1]) !== 0) break;
      const policy = index.find(bytes, start + 2, nameEnd);
      if (policy === undefined) break;
      const caller = this.#caller.moveTo(bytes, nameEnd + 2, end, false);
      builder.addPolicy(batch, policy.tierOf(caller), caller, POLICY_SLOT, frame);
      frame = end;
    }
    return frame;
  }

  /** The frame's body runs from `start` to `end`. */
  decode(batch: Batch, frame: number, start: number, end: number): void {
    if (this.decodeUsual(batch, frame, end) === end) return;
    const outcome = this.#begin(batch, start, end);
    if (outcome !== undefined) addOutcome(batch, outcome, POLICY_SLOT, frame);
    else
      this.#decider.builder.finish(batch, (batch.bytes[start] & DecideFlag.Force) !== 0, POLICY_SLOT, frame);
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
