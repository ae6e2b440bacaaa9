import type { Algorithm } from './algorithms.js';

export interface RuleResult {
  remaining: number;
  /** The time until the allowance is whole again. */
  resetMs: number;
  /** 0 if allowed; else the wait after which the same call succeeds, or Infinity if it never can. */
  retryMs: number;
}

export interface LimitResult extends RuleResult {
  allowed: boolean;
  /** How long to wait before going ahead. It is there only if a rule has `maxDelay`. */
  delayMs?: number;
  /** What `release` and `renew` take. It is there only if a concurrency rule granted a hold. */
  lease?: string;
}

/** Has the least `remaining` and the longest `resetMs` and `retryMs` of its rules. */
export interface LimitAllResult extends LimitResult {
  rules: RuleResult[];
}

export interface PolicyRuleResult extends RuleResult {
  name: string;
  /** This and the next three describe the rule in the caller's tier. */
  algorithm: Algorithm;
  limit: number;
  /** The rule's window, or the length of its calendar's present period. */
  windowMs: number;
  /** It is there only for a token bucket that has its own. */
  burst?: number;
}

/** A caller whose tier is unlimited has no `rules`, and `remaining` is then Infinity. */
export interface PolicyResult extends LimitResult {
  rules: PolicyRuleResult[];
}

/** What several rules come to: the least that remains, and the longest waits. */
export function strictest(results: readonly RuleResult[]): RuleResult {
  return {
    remaining: Math.min(...results.map(({ remaining }) => remaining)),
    resetMs: Math.max(0, ...results.map(({ resetMs }) => resetMs)),
    retryMs: Math.max(0, ...results.map(({ retryMs }) => retryMs)),
  };
}
