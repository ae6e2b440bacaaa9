import type { RuleResult } from '../rules/result.js';
import { STORE_REFUSALS } from '../core/control-plane.js';
import { strictest } from '../rules/result.js';
import type { Refusals } from '../core/refusals.js';
import { Status } from '../store/batch.js';
import type { Outcome } from '../decide/decision-queue.js';
import type { LimitRequest } from './limit-request.js';
import { failure, json, type Reply, STORE_UNAVAILABLE } from './reply.js';

/** An integer in a structured header has at most 15 digits. */
const MAX_IN_HEADER = 999_999_999_999_999;

export function limitReply(request: LimitRequest, { status, results }: Outcome, refusals: Refusals): Reply {
  if (status !== Status.Ok && status !== Status.Denied) return notDecided(status, request, refusals);
  const allowed = status === Status.Ok;
  const result = { allowed, ...strictest(results) };
  const headers = rateLimitHeaders(request, results);
  if (!allowed && result.retryMs !== Infinity) headers['Retry-After'] = String(seconds(result.retryMs));
  return json(allowed ? 200 : 429, request.joint ? { ...result, rules: results } : result, headers);
}

function notDecided(status: Status, { joint }: LimitRequest, refusals: Refusals): Reply {
  const known = STORE_REFUSALS[status];
  if (known !== undefined) {
    refusals.report(known.refusal);
    if (status === Status.Unavailable) return STORE_UNAVAILABLE;
    const error = `Nothing was decided: ${known.text}.`;
    return status === Status.CrossSlot ? json(400, { error, field: 'rules' }) : failure(503, error);
  }
  if (status === Status.Conflict)
    return failure(409, 'Nothing was decided: a key holds a value or belongs to the other algorithm.');
  if (status !== Status.OutOfRange) throw new Error(`The store gave LIMIT the status ${status}.`);
  return json(400, {
    error: 'The cost would leave a bucket unfilled for centuries; lower it, or shorten the window.',
    field: joint ? 'rules' : 'cost',
  });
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
