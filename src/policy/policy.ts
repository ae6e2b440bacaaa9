import { type AlgorithmId, ALGORITHMS } from '../rules/algorithms.js';
import { type Calendar, calendarOf } from '../rules/calendar.js';
import { AsciiText } from '../streams/ascii-text.js';
import { assignedTier, type AssignmentTable } from './assignments.js';
import type { Caller } from './caller.js';
import type { PolicyDefinition, RuleDefinition, TierDefinition } from './definition.js';
import { NameIndex } from './name-index.js';
import { recordName, recordPrefix } from './record-names.js';

/** The places in a policy's counts, and in a rule's, which has no `Allowed`. */
export const enum Verdict {
  Allowed,
  Denied,
  /** Shadow mode has allowed it. */
  WouldDeny,
  Count,
}

/** What a rule's name stands for in every tier. */
export interface NamedRule {
  readonly name: string;
  /** Its place among the policy's rules. */
  readonly place: number;
  readonly counts: Float64Array;
}

/** A rule as one tier has it. */
export class TierRule {
  readonly definition: RuleDefinition;
  readonly named: NamedRule;
  readonly label: AsciiText;
  readonly prefix: AsciiText;
  readonly algorithm: AlgorithmId;
  readonly leases: boolean;
  readonly calendar: Calendar | undefined;
  readonly shared: boolean;
  /** A lease counts as a term. */
  readonly hasTerms: boolean;
  /** The limit, the window and the burst, each as a double that has the bits of that 64-bit integer. */
  readonly bits: Float64Array;
  /** The window, or the length of the calendar's period at the last decision. */
  periodMs: number;

  constructor(definition: RuleDefinition, named: NamedRule, prefix: AsciiText) {
    const { name, algorithm, limit, windowMs, burst, blockMs, maxDelayMs, calendar } = definition;
    this.definition = definition;
    this.named = named;
    this.label = new AsciiText(name);
    this.prefix = prefix;
    this.algorithm = ALGORITHMS[algorithm].id;
    this.leases = ALGORITHMS[algorithm].leases === true;
    this.calendar = calendar && calendarOf(calendar.unit, calendar.timeZone);
    this.hasTerms = blockMs > 0 || maxDelayMs > 0 || calendar !== undefined || this.leases;
    this.shared = definition.shared;
    this.bits = new Float64Array(BigUint64Array.from([limit, windowMs, burst], BigInt).buffer);
    this.periodMs = windowMs;
  }
}

/** All that a decision needs of its policy. Batches keep these, so they do not refer to the policy and its assignments. */
export interface Tier {
  readonly name: string;
  /** An unlimited tier has none. */
  readonly rules: readonly TierRule[];
  /** Its only rule, if that is neither shared nor has terms. */
  readonly plainRule: TierRule | undefined;
  readonly shadow: boolean;
  /** The policy's counts, by `Verdict`. */
  readonly counts: Float64Array;
}

/** A policy that is ready to decide. */
export class Policy {
  readonly name: string;
  readonly shadow: boolean;
  readonly rules: NameIndex<NamedRule>;
  /** The first has the policy's own rules, and an empty name. */
  readonly tiers: NameIndex<Tier>;
  readonly counts: Float64Array;
  /** The headers that name a gateway's caller, in order, and whether its address does if it has none of them. */
  readonly callerHeaders: readonly string[];
  readonly knowsAddresses: boolean;
  readonly grantsLeases: boolean;
  /** A rule that a gateway cannot serve, since it needs a release or a wait. */
  readonly unfitForGateway: TierRule | undefined;
  /** It is set when a later file has replaced the policy, for whoever remembers it. */
  retired = false;
  readonly #assignments: AssignmentTable;

  /** The counts go on from those of `earlier`. `hasSlots` says that the store is a Redis cluster. */
  constructor(
    { name, shadow, callers, tiers, assignments }: PolicyDefinition,
    hasSlots: boolean,
    earlier?: Policy,
  ) {
    const everyRule = tiers.flatMap(({ rules }) => rules);
    const byPolicy = hasSlots && everyRule.some(({ shared }) => shared);
    const counts = earlier?.counts ?? new Float64Array(Verdict.Count);
    this.name = name;
    this.shadow = shadow;
    this.counts = counts;
    this.rules = new NameIndex(
      tiers[0].rules.map((rule, place) => ({
        name: rule.name,
        place,
        counts: earlier?.rules.named(rule.name)?.counts ?? new Float64Array(Verdict.Count),
      })),
    );
    const ready = (rule: RuleDefinition): TierRule =>
      new TierRule(rule, this.rules.named(rule.name) as NamedRule, recordPrefix(name, rule, byPolicy));
    const tierOf = (tier: TierDefinition): Tier => {
      const rules = tier.rules.map(ready);
      const isPlain = rules.length === 1 && !rules[0].shared && !rules[0].hasTerms;
      return { name: tier.name, rules, plainRule: isPlain ? rules[0] : undefined, shadow, counts };
    };
    this.tiers = new NameIndex(tiers.map(tierOf));
    this.callerHeaders = callers.flatMap((caller) =>
      caller === 'ip' ? [] : [caller.slice('header:'.length)],
    );
    this.knowsAddresses = callers.includes('ip');
    this.grantsLeases = this.#tierRules().some(({ leases }) => leases);
    this.unfitForGateway = this.#tierRules().find(
      ({ leases, definition }) => leases || definition.maxDelayMs > 0,
    );
    this.#assignments = assignments;
  }

  get assignmentCount(): number {
    return this.#assignments.count;
  }

  tierOf({ bytes, start, end, fromHeader }: Caller): Tier {
    return this.tiers.all[
      this.#assignments.count === 0 ? 0 : assignedTier(this.#assignments, bytes, start, end, fromHeader)
    ];
  }

  /** The keys of all records that are a caller's own, in any tier. */
  recordsOf(caller: Caller): Buffer[] {
    const own = this.#tierRules().filter(({ definition }) => !definition.shared);
    const distinct = new Map(own.map((rule) => [`${rule.named.place} ${rule.algorithm}`, rule.prefix]));
    return [...distinct.values()].map((prefix) => recordName(prefix, caller));
  }

  #tierRules(): TierRule[] {
    return this.tiers.all.flatMap(({ rules }) => rules);
  }
}
