import type { Clock } from '../base/clock.js';
import type { Decider } from '../decide/decider.js';
import type { Question } from '../decide/decision-queue.js';
import { DecisionView } from '../decide/results.js';
import { Caller } from '../policy/caller.js';
import { MAX_REQUESTS_PER_UNIT } from '../policy/envoy-definition.js';
import { type Policy, type Tier, type TierRule, Verdict } from '../policy/policy.js';
import { AlgorithmId } from '../rules/algorithms.js';
import { isDecided, Outcome, type Undecided } from '../rules/outcome.js';
import type { Batch } from '../store/batch.js';
import type { Limit } from './limits.js';
import { Code, type Descriptor, type DescriptorStatus, Unit } from './messages.js';
import { callerOf, namePart, recordKey } from './record-names.js';
import { type Window, WINDOWS } from './units.js';

export type Reading = DescriptorStatus | Undecided;

export const UNLIMITED: DescriptorStatus = {
  code: Code.Ok,
  currentLimit: undefined,
  limitRemaining: MAX_REQUESTS_PER_UNIT,
  resetMs: undefined,
};

const NO_BYTES = Buffer.alloc(0);
const view = new DecisionView();

/** The decision for one descriptor. Each has its own, so that their records need not share a hash slot. */
abstract class DescriptorQuestion implements Question<Reading> {
  abstract readonly bytes: Buffer;
  protected readonly decider: Decider;
  protected readonly limit: Limit;
  protected readonly cost: number;
  /** A look is over the limit if nothing remains, whereas a refund never is. */
  readonly #looks: boolean;

  constructor(decider: Decider, limit: Limit, { isNegativeHits }: Descriptor, hits: number) {
    this.decider = decider;
    this.limit = limit;
    this.cost = isNegativeHits ? 0 - hits : hits;
    this.#looks = hits === 0 && !isNegativeHits;
  }

  abstract add(batch: Batch, start: number): void;
  abstract read(batch: Batch, from: number): Reading;

  /** Counts a decision that was made, of which `rule` is the tightest, and gives its code. */
  protected judge(batch: Batch, from: number, outcome: Outcome, rule: number): Code {
    const { decider, limit } = this;
    const isOver = outcome === Outcome.Denied || (this.#looks && view.leastRemaining === 0);
    const shadow = limit.shadow || view.tier?.shadow === true;
    const verdict = !isOver ? Verdict.Allowed : shadow ? Verdict.WouldDeny : Verdict.Denied;
    limit.counts[verdict]++;
    if (isOver && (limit.shadow || this.#looks)) decider.concludeAs(batch, from, rule, verdict);
    else decider.conclude(batch, from);
    return verdict === Verdict.Denied ? Code.OverLimit : Code.Ok;
  }
}

/** A fixed window, which is charged even if it is over. */
export class WindowQuestion extends DescriptorQuestion {
  readonly bytes: Buffer;
  readonly #clock: Clock;
  #leftMs = 0;

  constructor(decider: Decider, clock: Clock, limit: Limit, descriptor: Descriptor, hits: number) {
    // This many are over any limit, and more could take the count out of its range.
    super(
      decider,
      limit,
      descriptor,
      descriptor.isNegativeHits ? hits : Math.min(hits, MAX_REQUESTS_PER_UNIT + 1),
    );
    this.#clock = clock;
    const { entries } = descriptor;
    let name = limit.prefix;
    for (let i = 0; i < entries.length; i++) {
      const step = limit.steps.at(i);
      name += step?.part ?? `|${namePart(entries[i].key)}=`;
      if (step?.fixedValue === undefined) name += namePart(entries[i].value);
    }
    this.bytes = recordKey(name);
  }

  add(batch: Batch, start: number): void {
    const { builder } = this.decider;
    const { ms, calendar } = this.limit.window as Window;
    const windowMs = (this.#leftMs = ms - (Math.floor(this.#clock.unixMs) % ms));
    const limit = this.limit.current?.requestsPerUnit ?? 0;
    builder.begin(batch);
    builder.addRule(batch, start, this.bytes.length, AlgorithmId.FixedWindow, {
      limit,
      windowMs,
      burst: 0,
      cost: this.cost,
    });
    if (calendar) builder.setTerms(batch, 0, 0, calendar);
    builder.finish(batch, true, 0, 0);
  }

  read(batch: Batch, from: number): Reading {
    const outcome = this.decider.concludeLook(batch, from);
    if (!isDecided(outcome)) return this.decider.conclude(batch, from) as Undecided;
    view.moveTo(batch.words, from, undefined);
    return {
      code: this.judge(batch, from, outcome, 0),
      currentLimit: this.limit.current,
      limitRemaining: view.remaining(0),
      resetMs: view.resetMs(0) || this.#leftMs,
    };
  }
}

/** A policy, whose rules are charged all or not at all, as through any other port. */
export class PolicyQuestion extends DescriptorQuestion {
  readonly bytes: Buffer = NO_BYTES;
  readonly #caller: Caller;
  readonly #tier: Tier;

  constructor(decider: Decider, policy: Policy, limit: Limit, descriptor: Descriptor, hits: number) {
    super(decider, limit, descriptor, hits);
    const values = descriptor.entries.map(({ value }, i) => limit.steps[i].fixedValue ?? value);
    this.#caller = Caller.of(Buffer.from(callerOf(values), 'latin1'));
    this.#tier = policy.tierOf(this.#caller);
  }

  add(batch: Batch): void {
    this.decider.builder.beginPolicy(batch, this.#tier, this.#caller, this.cost);
    this.decider.builder.finish(batch, false, 0, 0);
  }

  read(batch: Batch, from: number): Reading {
    const outcome = this.decider.concludeLook(batch, from);
    if (!isDecided(outcome)) return this.decider.conclude(batch, from) as Undecided;
    view.moveTo(batch.words, from, this.#tier);
    const tightest = tightestRule();
    const code = this.judge(batch, from, outcome, tightest);
    const rule = this.#tier.rules.at(tightest);
    if (rule === undefined) return UNLIMITED;
    return {
      code,
      currentLimit: {
        requestsPerUnit: Math.min(rule.definition.limit, MAX_REQUESTS_PER_UNIT),
        unit: unitOf(rule),
        name: rule.named.name,
      },
      limitRemaining: Math.min(view.remaining(tightest), MAX_REQUESTS_PER_UNIT),
      resetMs: view.waitMs(tightest),
    };
  }
}

/** The rule that denies for longest, or else the one with the least left. */
function tightestRule(): number {
  let tightest = 0;
  for (let rule = 1; rule < view.ruleCount; rule++) {
    const [retry, longest] = [view.retryMs(rule), view.retryMs(tightest)];
    if (retry === longest ? view.remaining(rule) < view.remaining(tightest) : retry > longest)
      tightest = rule;
  }
  return tightest;
}

function unitOf({ definition: { calendar, windowMs } }: TierRule): Unit {
  return (
    WINDOWS.find(({ name, ms }) => (calendar ? name === calendar.unit : ms === windowMs))?.unit ??
    Unit.Unknown
  );
}
