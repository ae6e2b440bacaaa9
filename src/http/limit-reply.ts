import { isDecided, Outcome, type Undecided, WHY_UNDECIDED } from '../decide/decider.js';
import type { Answer } from '../decide/decision-queue.js';
import { type RuleResult, strictest } from '../rules/result.js';
import type { LimitRequest } from './limit-request.js';
import { failure, json, type Reply, STORE_UNAVAILABLE } from './reply.js';

/** An integer in a structured header has at most 15 digits. */
const MAX_IN_HEADER = 999_999_999_999_999;

export function limitReply(request: LimitRequest, { outcome, results }: Answer): Reply {
  if (!isDecided(outcome)) return notDecided(outcome, request);
  const allowed = outcome === Outcome.Allowed;
  const result = { allowed, ...strictest(results) };
  const headers = rateLimitHeaders(request, results);
  if (!allowed && result.retryMs !== Infinity) headers['Retry-After'] = String(seconds(result.retryMs));
  return json(allowed ? 200 : 429, request.joint ? { ...result, rules: results } : result, headers);
}

function notDecided(outcome: Undecided, { joint }: LimitRequest): Reply {
  const why = WHY_UNDECIDED[outcome];
  const error = `Nothing was decided: ${why}.`;
  switch (outcome) {
    case Outcome.Conflict:
      return failure(409, error);
    case Outcome.OutOfRange:
      return json(400, { error: `${why[0].toUpperCase()}${why.slice(1)}.`, field: joint ? 'rules' : 'cost' });
    case Outcome.CrossSlot:
      return json(400, { error, field: 'rules' });
    case Outcome.NoRoom:
      return failure(503, error);
    case Outcome.Unavailable:
      return STORE_UNAVAILABLE;
  }
}

/** As in draft-ietf-httpapi-ratelimit-headers. A policy is named by its place, never by its key. */
function rateLimitHeaders(
  { rules, joint }: LimitRequest,
  results: readonly RuleResult[],
): Record<string, string> {
  const name = (index: number): string => (joint ? `"rule-${index}"` : '"default"');
  const fit = (count: number): number => Math.min(count, MAX_IN_HEADER);
  const policies = rules.map(({ limit, windowMs }, i) => {
    // A window is whole seconds or absent: rounding it would misstate the rate.
    const window = windowMs % 1000 === 0 ? `;w=${windowMs / 1000}` : '';
    return `${name(i)};q=${fit(limit)}${window}`;
  });
  const states = results.map(({ remaining, resetMs, retryMs }, i) => {
    // A bucket that denies has more to give before it is full, and this has to agree with Retry-After.
    const waitMs = retryMs > 0 && retryMs !== Infinity ? retryMs : resetMs;
    return `${name(i)};r=${fit(remaining)};t=${fit(seconds(waitMs))}`;
  });
  return { 'RateLimit-Policy': policies.join(', '), RateLimit: states.join(', ') };
}

function seconds(ms: number): number {
  return Math.ceil(ms / 1000);
}
