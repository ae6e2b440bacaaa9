import { ThrottrError } from '../base/errors.js';
import { Type } from '../protocol/throttr/commands.js';
import { ALGORITHMS } from '../rules/algorithms.js';
import { strictest } from '../rules/result.js';
import type { CheckedRule } from '../rules/rule.js';
import type { Input } from './input.js';
import type { Output } from './output.js';
import { MORE, type Request } from './request.js';
import type { LimitAllResult, LimitResult, RuleResult } from './types.js';

const RULE_HEADER_SIZE = 34;
const RULE_RESULT_SIZE = 24;

/** LIMIT with one rule. This is the hot path, so it is one object with no closures. */
export class Decision implements Request<LimitResult> {
  readonly size: number;
  readonly anyVersion = true;
  readonly #rule: CheckedRule;

  constructor(rule: CheckedRule) {
    this.#rule = withOwnKey(rule);
    this.size = 2 + sizeOf(rule);
  }

  write(out: Output): void {
    writeRule(out.byte(Type.Limit).byte(1), this.#rule);
  }

  read(input: Input): LimitResult | typeof MORE {
    if (input.available < 1 + RULE_RESULT_SIZE) return MORE;
    return {
      allowed: input.byte() === 1,
      remaining: input.count(),
      resetMs: input.count(),
      retryMs: input.count(),
    };
  }

  refused(): never {
    return notDecided();
  }
}

/** LIMIT with several rules. */
export function jointDecision(checked: readonly CheckedRule[]): Request<LimitAllResult> {
  const rules = checked.map(withOwnKey);
  return {
    size: rules.reduce((size, rule) => size + sizeOf(rule), 2),
    anyVersion: true,
    write(out): void {
      out.byte(Type.Limit).byte(rules.length);
      for (const rule of rules) writeRule(out, rule);
    },
    read(input): LimitAllResult | typeof MORE {
      if (input.available < 1 + rules.length * RULE_RESULT_SIZE) return MORE;
      const allowed = input.byte() === 1;
      const results = rules.map((): RuleResult => ({
        remaining: input.count(),
        resetMs: input.count(),
        retryMs: input.count(),
      }));
      return { allowed, ...strictest(results), rules: results };
    },
    refused: notDecided,
  };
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

function notDecided(): never {
  throw new ThrottrError(
    'ERR_NOT_DECIDED',
    'The server decided nothing: a key holds a value or belongs to the other algorithm, two rules share a key, ' +
      'the keys need one {tag} on a Redis cluster, or the store is full or cannot be reached.',
  );
}
