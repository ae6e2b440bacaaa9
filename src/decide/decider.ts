import type { ControlPlane } from '../core/control-plane.js';
import { Decision } from '../core/meter.js';
import type { ConnectionView } from '../core/protocol.js';
import type { Refusals } from '../core/refusals.js';
import type { Policies } from '../policy/policies.js';
import { type Tier, Verdict } from '../policy/policy.js';
import { isDecided, Outcome } from '../rules/outcome.js';
import { type Batch, Field, Op, Status } from '../store/batch.js';
import { isZero } from '../store/rules.js';
import { DecisionBuilder } from './builder.js';
import { DecisionQueue } from './decision-queue.js';
import type { DeniedKeys } from './denied-keys.js';
import { ruleCountOf, tierOf } from './results.js';

const OUTCOMES: Readonly<Record<Status, Outcome>> = {
  [Status.Ok]: Outcome.Allowed,
  [Status.Denied]: Outcome.Denied,
  [Status.Conflict]: Outcome.Conflict,
  [Status.OutOfRange]: Outcome.OutOfRange,
  [Status.NoRoom]: Outcome.NoRoom,
  [Status.CrossSlot]: Outcome.CrossSlot,
  [Status.Unavailable]: Outcome.Unavailable,
  // No store says this of a rule, which makes its record if there is none.
  [Status.Missing]: Outcome.Unavailable,
};

/** The one place where decisions are counted, and where the lack of one is reported. It allocates nothing. */
export class Decider {
  readonly builder: DecisionBuilder;
  readonly policies: Policies;
  readonly queue: DecisionQueue;
  /** Only a server with a dashboard keeps these. */
  deniedKeys: DeniedKeys | undefined;
  readonly #counts: Float64Array;
  readonly #refusals: Refusals;

  constructor(plane: ControlPlane, policies: Policies) {
    this.builder = new DecisionBuilder(plane.clock);
    this.policies = policies;
    this.queue = new DecisionQueue(plane, this);
    this.#counts = plane.meter.decisions.totals;
    this.#refusals = plane.refusals;
  }

  /** To be called once for each decision that the store has run. `at` is the word of its first operation. */
  conclude(batch: Batch, at: number, connection?: ConnectionView): Outcome {
    const { words } = batch;
    const tier = tierOf(batch, at);
    if (words[at + Field.Status] !== Status.Ok || words[at + Field.Op] === Op.None || tier?.shadow)
      return this.#concludeAny(batch, at, tier, connection);
    this.#counts[Decision.Allowed]++;
    if (tier !== undefined) tier.counts[Verdict.Allowed]++;
    return Outcome.Allowed;
  }

  /** Takes the place of `conclude` where the asker finds one rule over its limit, and gives its own verdict. */
  concludeAs(batch: Batch, first: number, rule: number, verdict: Verdict): void {
    const tier = tierOf(batch, first);
    const at = first + rule * Field.Stride;
    this.#counts[verdict === Verdict.Denied ? Decision.Denied : Decision.Allowed]++;
    if (verdict === Verdict.Denied)
      this.deniedKeys?.count(
        batch.keyBytesOf(at),
        batch.words[at + Field.KeyAt],
        batch.words[at + Field.KeySize],
      );
    if (tier === undefined) return;
    tier.counts[verdict]++;
    tier.rules[rule].named.counts[verdict]++;
  }

  /** As `conclude`, for a release, a renewal or a purge, which is no decision. It is `Denied` if it found nothing. */
  concludeChange({ words }: Batch, at: number, connection?: ConnectionView): Outcome {
    if (words[at + Field.Op] === Op.None) return outcomeOf(words, at);
    const status: Status = words[at + Field.Status];
    this.#refusals.reportStatus(status, connection);
    return status === Status.Missing || status === Status.OutOfRange ? Outcome.Denied : OUTCOMES[status];
  }

  /** What came of a look that an operator took, which is not counted. */
  concludeLook({ words }: Batch, at: number): Outcome {
    return outcomeOf(words, at);
  }

  #concludeAny(batch: Batch, at: number, tier: Tier | undefined, connection?: ConnectionView): Outcome {
    const { words } = batch;
    const outcome = outcomeOf(words, at);
    if (!isDecided(outcome)) {
      if (words[at + Field.Op] !== Op.None) this.#refusals.reportStatus(words[at + Field.Status], connection);
      return outcome;
    }
    if (outcome === Outcome.Denied) this.#countDenial(batch, at, tier);
    else if (tier !== undefined) tier.counts[Verdict.Allowed]++;
    if (tier?.shadow) clearWaits(words, at);
    const allowed = outcome === Outcome.Allowed || tier?.shadow === true;
    this.#counts[allowed ? Decision.Allowed : Decision.Denied]++;
    return allowed ? Outcome.Allowed : Outcome.Denied;
  }

  #countDenial(batch: Batch, first: number, tier: Tier | undefined): void {
    let keys = this.deniedKeys;
    if (tier === undefined && keys === undefined) return;
    const { words } = batch;
    const verdict = tier?.shadow ? Verdict.WouldDeny : Verdict.Denied;
    if (tier !== undefined) tier.counts[verdict]++;
    for (let i = 0, at = first; i < ruleCountOf(words, first); i++, at += Field.Stride) {
      if (isZero(words, at + Field.Retry)) continue;
      if (tier !== undefined) tier.rules[i].named.counts[verdict]++;
      keys?.count(batch.keyBytesOf(at), words[at + Field.KeyAt], words[at + Field.KeySize]);
      // A denial counts for the first key that made it.
      keys = undefined;
    }
  }
}

function outcomeOf(words: Int32Array, at: number): Outcome {
  return words[at + Field.Op] === Op.None
    ? words[at + Field.Amount]
    : OUTCOMES[words[at + Field.Status] as Status];
}

/** A policy in shadow mode holds nobody back. */
function clearWaits(words: Int32Array, first: number): void {
  for (let i = 0, at = first; i < ruleCountOf(words, first); i++, at += Field.Stride)
    words[at + Field.Retry] =
      words[at + Field.Retry + 1] =
      words[at + Field.Delay] =
      words[at + Field.Delay + 1] =
        0;
}
