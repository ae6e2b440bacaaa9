// The messages of envoy.service.ratelimit.v3, apart from their encoding. The numbers are the wire's.

export const enum Code {
  Ok = 1,
  OverLimit = 2,
}

export const enum Unit {
  Unknown,
  Second,
  Minute,
  Hour,
  Day,
  Month,
  Year,
  Week,
}

export interface RateLimitRequest {
  readonly domain: string;
  readonly descriptors: readonly Descriptor[];
  readonly hitsAddend: number;
}

/** Text has one character for each byte, since a visitor's header need not be UTF-8. */
export interface Descriptor {
  readonly entries: readonly { readonly key: string; readonly value: string }[];
  readonly limit: { readonly requestsPerUnit: number; readonly unit: Unit } | undefined;
  /** It is at most 2^53 - 1. */
  readonly hitsAddend: number | undefined;
  readonly isNegativeHits: boolean;
}

export interface RateLimitResponse {
  readonly overallCode: Code;
  readonly statuses: readonly DescriptorStatus[];
}

export interface DescriptorStatus {
  readonly code: Code;
  readonly currentLimit:
    { readonly requestsPerUnit: number; readonly unit: Unit; readonly name: string } | undefined;
  readonly limitRemaining: number;
  readonly resetMs: number | undefined;
}

/** Why a call has no response. Each is the gRPC status of that name. */
export interface Failure {
  readonly status: 'INVALID_ARGUMENT' | 'RESOURCE_EXHAUSTED' | 'FAILED_PRECONDITION' | 'UNAVAILABLE';
  readonly message: string;
}

export type ShouldRateLimit = (request: RateLimitRequest) => Promise<RateLimitResponse | Failure>;
