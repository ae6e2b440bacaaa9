import type { Clock } from '../base/clock.js';
import type { Logger } from '../base/log.js';
import type { Decider } from '../decide/decider.js';
import { type Policy, Verdict } from '../policy/policy.js';
import { Outcome, type Undecided, WHY_UNDECIDED } from '../rules/outcome.js';
import { type EnvoyLimits, findLimit, type Limit, ownLimit, policyFault } from './limits.js';
import {
  Code,
  type Descriptor,
  type DescriptorStatus,
  type Failure,
  type RateLimitRequest,
  type RateLimitResponse,
} from './messages.js';
import { PolicyQuestion, type Reading, UNLIMITED, WindowQuestion } from './questions.js';
import { WINDOWS } from './units.js';

/** The descriptors of one call. */
export const MAX_DESCRIPTORS = 256;

type Matches = readonly (Limit | undefined)[];

const NO_LIMIT: DescriptorStatus = {
  code: Code.Ok,
  currentLimit: undefined,
  limitRemaining: 0,
  resetMs: undefined,
};
const BUSY: Failure = { status: 'UNAVAILABLE', message: 'Too many decisions are waiting for the store.' };

/** Answers ShouldRateLimit. A call that is refused for what it asks charges nothing. */
export class RateLimitService {
  readonly #limits: EnvoyLimits;
  readonly #decider: Decider;
  readonly #clock: Clock;
  readonly #log: Logger;

  constructor(limits: EnvoyLimits, decider: Decider, clock: Clock, log: Logger) {
    this.#limits = limits;
    this.#decider = decider;
    this.#clock = clock;
    this.#log = log;
  }

  shouldRateLimit(request: RateLimitRequest): Promise<RateLimitResponse | Failure> {
    const mistake = mistakeIn(request);
    if (mistake !== undefined) return Promise.resolve({ status: 'INVALID_ARGUMENT', message: mistake });
    const matches = this.#match(request);
    const failure = this.#obstacleTo(matches);
    if (failure !== undefined) return Promise.resolve(failure);
    const { descriptors, hitsAddend } = request;
    const readings = matches.map((limit, i) =>
      this.#ask(limit, descriptors[i], descriptors[i].hitsAddend ?? (hitsAddend || 1)),
    );
    if (readings.length === 1) return readings[0].then((reading) => respond(matches, [reading]));
    return Promise.all(readings).then((all) => respond(matches, all));
  }

  #match({ domain: name, descriptors }: RateLimitRequest): Matches {
    const domain = this.#limits.domains.get(name);
    if (domain === undefined) {
      this.#limits.unknownDomain += descriptors.length;
      return descriptors.map(() => undefined);
    }
    let replaced: Set<string> | undefined;
    const matches = descriptors.map(({ entries, limit: own }) => {
      const window = own && WINDOWS.find(({ unit }) => unit === own.unit);
      const limit = window ? ownLimit(domain, window, own.requestsPerUnit) : findLimit(domain, entries);
      if (limit === undefined) domain.unmatched++;
      else for (const each of limit.replaces) (replaced ??= new Set()).add(each);
      return limit;
    });
    return replaced
      ? matches.map((limit) => (limit && replaced?.has(limit.name) ? undefined : limit))
      : matches;
  }

  #obstacleTo(matches: Matches): Failure | undefined {
    const { policies, queue } = this.#decider;
    for (const limit of matches) {
      if (limit === undefined || (limit.window === undefined && limit.policy === undefined)) continue;
      if (queue.full) return BUSY;
      const message = policyFault(limit, policies);
      if (message === undefined) continue;
      this.#log.error({ reason: message }, 'Could not decide for Envoy');
      return { status: 'FAILED_PRECONDITION', message };
    }
    return undefined;
  }

  #ask(limit: Limit | undefined, descriptor: Descriptor, hits: number): Promise<Reading> {
    const decider = this.#decider;
    if (limit === undefined) return Promise.resolve(NO_LIMIT);
    if (limit.window)
      return decider.queue.ask(new WindowQuestion(decider, this.#clock, limit, descriptor, hits));
    if (limit.policy !== undefined) {
      const policy = decider.policies.index.named(limit.policy) as Policy;
      return decider.queue.ask(new PolicyQuestion(decider, policy, limit, descriptor, hits));
    }
    limit.counts[Verdict.Allowed]++;
    return Promise.resolve(UNLIMITED);
  }
}

function mistakeIn({ domain, descriptors }: RateLimitRequest): string | undefined {
  if (domain === '') return 'The domain is empty.';
  if (descriptors.length === 0 || descriptors.length > MAX_DESCRIPTORS)
    return `A call must have 1 to ${MAX_DESCRIPTORS} descriptors.`;
  for (const { limit } of descriptors)
    if (limit && !WINDOWS.some(({ unit }) => unit === limit.unit))
      return "A descriptor's limit has no known unit.";
  return undefined;
}

function respond(matches: Matches, readings: readonly Reading[]): RateLimitResponse | Failure {
  let isOver = false;
  let quotas = 0;
  let quotasOver = 0;
  for (let i = 0; i < readings.length; i++) {
    const reading = readings[i];
    if (typeof reading === 'number') return failureOf(reading);
    if (matches[i]?.quota) {
      quotas++;
      if (reading.code === Code.OverLimit) quotasOver++;
    } else if (reading.code === Code.OverLimit) isOver = true;
  }
  return {
    overallCode: isOver || (quotas > 0 && quotasOver === quotas) ? Code.OverLimit : Code.Ok,
    statuses: readings as readonly DescriptorStatus[],
  };
}

function failureOf(outcome: Undecided): Failure {
  const message = `Nothing was decided, because ${WHY_UNDECIDED[outcome]}.`;
  if (outcome === Outcome.Unavailable) return { status: 'UNAVAILABLE', message };
  return { status: outcome === Outcome.NoRoom ? 'RESOURCE_EXHAUSTED' : 'FAILED_PRECONDITION', message };
}
