import { ThrottrError } from '../base/errors.js';
import { DecideFlag, Term, Type } from '../protocol/throttr/commands.js';
import { AlgorithmId, ALGORITHMS } from '../rules/algorithms.js';
import { CALENDAR_UNITS } from '../rules/calendar.js';
import { formatLease, LEASE_ID_BYTES } from '../rules/lease.js';
import { isDecided, Outcome, type Undecided, WHY_UNDECIDED } from '../rules/outcome.js';
import { strictest } from '../rules/result.js';
import type { CheckedDecision, CheckedRule, Terms } from '../rules/rule.js';
import type { Input } from './input.js';
import type { Output } from './output.js';
import { Failure, MORE, type Request } from './request.js';
import type { LimitAllResult, LimitResult, RuleResult } from './types.js';

const RULE_HEADER_SIZE = 34;
const RULE_RESULT_SIZE = 24;
/** Two durations, and a calendar with the longest name of a zone. */
const MAX_TERMS_SIZE = 1 + 9 + 9 + 3 + 64;

export function loneDecision(decision: CheckedDecision): Request<LimitResult> {
  if (fitsLimit(decision)) return new LoneLimit(decision.rules[0]);
  return anyDecision(decision, (result) => result);
}

export function jointDecision(decision: CheckedDecision): Request<LimitAllResult> {
  return anyDecision(decision, (result, rules) => ({ ...result, rules }));
}

export function leaseRequest(type: Type.Release | Type.Renew, lease: Buffer): Request<boolean> {
  return {
    size: 3 + lease.length,
    anyVersion: true,
    upgrade: 'needed',
    write: (out) =>
      out
        .byte(type)
        .byte(lease.length)
        .byte(lease.length >> 8)
        .bytes(lease),
    read(input): boolean | Failure | typeof MORE {
      if (input.available < 1) return MORE;
      const outcome: Outcome = input.byte();
      return isDecided(outcome) ? outcome === Outcome.Allowed : undecided(outcome);
    },
    refused: notDecided,
  };
}

/** Whether LIMIT can say it, in a way that every release of the server understands. */
function fitsLimit({ rules, force }: CheckedDecision): boolean {
  for (const { algorithm, limit, terms } of rules)
    if (terms !== undefined || limit === 0 || ALGORITHMS[algorithm].id > AlgorithmId.TokenBucket)
      return false;
  return !force;
}

/** LIMIT with one rule. This is the hot path, so it is one object with no closures. */
class LoneLimit implements Request<LimitResult> {
  readonly size: number;
  readonly anyVersion = true;
  readonly upgrade = 'wanted';
  readonly #rule: CheckedRule;

  constructor(rule: CheckedRule) {
    this.#rule = withOwnKey(rule);
    this.size = 2 + sizeOf(rule);
  }

  write(out: Output): void {
    writeRule(out.byte(Type.Limit).byte(1), this.#rule);
  }

  read(input: Input): LimitResult | Failure | typeof MORE {
    const outcome = readOutcome(input, RULE_RESULT_SIZE);
    if (typeof outcome !== 'number') return outcome;
    return {
      allowed: outcome === Outcome.Allowed,
      remaining: input.count(),
      resetMs: input.count(),
      retryMs: input.count(),
    };
  }

  refused(): never {
    return notDecided();
  }
}

/** LIMIT where that is enough, and otherwise DECIDE. */
function anyDecision<T>(
  decision: CheckedDecision,
  shape: (result: LimitResult, rules: RuleResult[]) => T,
): Request<T> {
  const rules = decision.rules.map(withOwnKey);
  const plain = fitsLimit(decision);
  const resultsSize = plain
    ? rules.length * RULE_RESULT_SIZE
    : LEASE_ID_BYTES + rules.length * (RULE_RESULT_SIZE + 8);
  return {
    size: rules.reduce((size, rule) => size + sizeOf(rule) + (plain ? 0 : MAX_TERMS_SIZE), 5),
    anyVersion: true,
    upgrade: plain ? 'wanted' : 'needed',
    write(out): void {
      if (!plain) return writeDecide(out, rules, decision.force);
      out.byte(Type.Limit).byte(rules.length);
      for (const rule of rules) writeRule(out, rule);
    },
    read(input): T | Failure | typeof MORE {
      const outcome = readOutcome(input, resultsSize);
      if (typeof outcome !== 'number') return outcome;
      const id = plain ? undefined : input.bytes(LEASE_ID_BYTES);
      let delayMs = 0;
      const results = rules.map((): RuleResult => {
        const result = { remaining: input.count(), resetMs: input.count(), retryMs: input.count() };
        if (!plain) delayMs = Math.max(delayMs, input.count());
        return result;
      });
      const result: LimitResult = { allowed: outcome === Outcome.Allowed, ...strictest(results) };
      if (rules.some(({ terms }) => terms?.maxDelayMs)) result.delayMs = delayMs;
      const lease = result.allowed && id !== undefined ? formatLease(id, rules) : undefined;
      if (lease !== undefined) result.lease = lease;
      return shape(result, results);
    },
    refused: notDecided,
  };
}

/** Takes the outcome only once the `resultsSize` bytes that follow a decision are there too. */
function readOutcome(input: Input, resultsSize: number): Outcome | Failure | typeof MORE {
  if (input.available < 1 || (isDecided(input.peek()) && input.available < 1 + resultsSize)) return MORE;
  const outcome: Outcome = input.byte();
  return isDecided(outcome) ? outcome : undecided(outcome);
}

function withOwnKey(rule: CheckedRule): CheckedRule {
  return typeof rule.key === 'string' ? rule : { ...rule, key: Buffer.from(rule.key) };
}

/** Returns an upper bound on the rule's size, since a UTF-16 unit takes at most three bytes. */
function sizeOf(rule: CheckedRule): number {
  return RULE_HEADER_SIZE + 3 * rule.key.length;
}

function writeRule(out: Output, rule: CheckedRule): void {
  out.byte(ALGORITHMS[rule.algorithm].id);
  out.int64(rule.limit).int64(rule.windowMs).int64(rule.burst).int64(rule.cost).key(rule.key);
}

function writeDecide(out: Output, rules: readonly CheckedRule[], force: boolean): void {
  out.byte(Type.Decide).sized(2, () => {
    out.byte(force ? DecideFlag.Force : 0).byte(rules.length);
    for (const rule of rules) {
      writeRule(out, rule);
      out.sized(1, () => rule.terms && writeTerms(out, rule.terms));
    }
  });
}

function writeTerms(out: Output, { blockMs, maxDelayMs, calendar }: Terms): void {
  if (blockMs > 0) out.byte(Term.Block).int64(blockMs);
  if (maxDelayMs > 0) out.byte(Term.MaxDelay).int64(maxDelayMs);
  if (calendar) out.byte(Term.Calendar).byte(CALENDAR_UNITS.indexOf(calendar.unit)).key(calendar.timeZone);
}

export function undecided(outcome: Undecided): Failure {
  const why = WHY_UNDECIDED[outcome] ?? `its reason is number ${outcome}, which this client does not know`;
  return new Failure(new ThrottrError('ERR_NOT_DECIDED', `The server decided nothing: ${why}.`));
}

/** Only a server of the first release gives no reason. */
export function notDecided(): never {
  throw new ThrottrError(
    'ERR_NOT_DECIDED',
    'The server decided nothing: a key holds a value or belongs to the other algorithm, two rules share a key, ' +
      'the keys need one {tag} on a Redis cluster, or the store is full or cannot be reached.',
  );
}
