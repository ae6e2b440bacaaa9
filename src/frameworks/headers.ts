import type { ServerResponse } from 'node:http';
import { ALGORITHMS } from '../rules/algorithms.js';
import type { PolicyRuleResult } from '../rules/result.js';

/** An integer in a structured header has at most 15 digits. */
const MAX_IN_HEADER = 999_999_999_999_999;

/** Writes the items as the HTTP port does, after those of earlier limiters. */
export function appendRateLimitHeaders(response: ServerResponse, items: readonly PolicyRuleResult[]): void {
  for (const item of items) {
    const { name, limit, windowMs, remaining } = item;
    // A window is whole seconds or absent: rounding it would misstate the rate.
    const window = windowMs % 1000 === 0 ? `;w=${windowMs / 1000}` : '';
    append(response, 'RateLimit-Policy', `"${name}";q=${Math.min(limit, MAX_IN_HEADER)}${window}`);
    append(
      response,
      'RateLimit',
      `"${name}";r=${Math.min(remaining, MAX_IN_HEADER)};t=${seconds(waitMs(item))}`,
    );
  }
}

export function setRetryAfter(response: ServerResponse, retryMs: number): void {
  if (retryMs !== Infinity) response.setHeader('Retry-After', String(seconds(retryMs)));
}

function waitMs({
  retryMs,
  remaining,
  limit,
  resetMs,
  algorithm,
  windowMs,
  burst = 0,
}: PolicyRuleResult): number {
  if (retryMs > 0 && retryMs !== Infinity) return retryMs;
  return remaining > 0 || limit === 0
    ? resetMs
    : ALGORITHMS[algorithm].nextUnitMs(resetMs, limit, windowMs, burst);
}

function append(response: ServerResponse, header: string, item: string): void {
  const earlier = response.getHeader(header);
  response.setHeader(header, earlier === undefined ? item : [earlier, item].flat().join(', '));
}

function seconds(ms: number): number {
  return Math.ceil(ms / 1000);
}
