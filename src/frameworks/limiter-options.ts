import type { LimitResult, PolicyResult } from '../rules/result.js';
import type { CalendarLimitOptions, LimitOptions } from '../rules/rule.js';
import type { StoreOptions } from './options.js';

/** Only a policy's result has `rules`. */
export type RequestResult = LimitResult & Partial<Pick<PolicyResult, 'rules'>>;

type FromRequest<Request, Value> = (request: Request) => Value | undefined | PromiseLike<Value | undefined>;
type Cost = number | Readonly<Record<string, number>>;

/** The options that a route of Fastify may give anew. */
export interface RequestOptions<Request, Response> {
  /** The name of a policy in the server's file. Give this or `rule`. */
  policy?: string;
  /** A rule of any algorithm. It needs a `prefix`. */
  rule?: Omit<LimitOptions, 'cost'> | Omit<CalendarLimitOptions, 'cost'>;
  /** Names the records of `rule` on the server. Limiters share them only if both prefix and rule are the same. */
  prefix?: string;
  /** Says whom the request is charged to. Without it, or if it gives nothing, that is the visitor's address. */
  key?: FromRequest<Request, string | number | null>;
  /** It takes the place of the tier that the policy assigns to the key. */
  tier?: string | FromRequest<Request, string>;
  /** 1 unless given. A policy also takes costs by rule name. */
  cost?: Cost | FromRequest<Request, Cost>;
  /** A request for which this gives true is neither charged nor limited. */
  skip?: FromRequest<Request, boolean>;
  /** Sends the response to a denied request, whose status and headers are already set. */
  onDenied?(this: void, request: Request, response: Response, result: RequestResult): unknown;
  /** What becomes of a request that the server cannot decide. `'throw'` hands the error to the framework. */
  whenUnavailable?: StoreOptions['whenUnavailable'];
}

export type LimiterOptions<Request, Response> = RequestOptions<Request, Response> &
  Omit<StoreOptions, 'prefix'>;

export const REQUEST_FIELDS: readonly string[] = [
  'policy',
  'rule',
  'prefix',
  'key',
  'tier',
  'cost',
  'skip',
  'onDenied',
  'whenUnavailable',
];
export const LIMITER_FIELDS: readonly string[] = ['client', ...REQUEST_FIELDS, 'onError'];
