// What a checked file of envoyproxy/ratelimit comes to. It is plain data, so that a worker thread can make it.

export const ENVOY_UNITS = ['second', 'minute', 'hour', 'day', 'week', 'month', 'year'] as const;
export type EnvoyUnit = (typeof ENVOY_UNITS)[number];

/** Envoy's messages give a limit and what remains in 32 bits. */
export const MAX_REQUESTS_PER_UNIT = 2 ** 32 - 1;

export interface EnvoyFile {
  readonly domain: string;
  readonly descriptors: readonly DescriptorDefinition[];
}

export interface DescriptorDefinition {
  readonly key: string;
  /** It is empty if any value matches. */
  readonly value: string;
  readonly rateLimit: RateLimitDefinition | undefined;
  readonly policy: string | undefined;
  readonly shadow: boolean;
  readonly quota: boolean;
  readonly sharesThreshold: boolean;
  readonly descriptors: readonly DescriptorDefinition[];
}

export interface RateLimitDefinition {
  readonly name: string;
  readonly replaces: readonly string[];
  /** There is none if it is unlimited. */
  readonly unit: EnvoyUnit | undefined;
  readonly requestsPerUnit: number;
}
