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

/** What several rules come to: the least that remains, and the longest waits. */
export function strictest(results: readonly RuleResult[]): RuleResult {
  return {
    remaining: Math.min(...results.map(({ remaining }) => remaining)),
    resetMs: Math.max(...results.map(({ resetMs }) => resetMs)),
    retryMs: Math.max(...results.map(({ retryMs }) => retryMs)),
  };
}
