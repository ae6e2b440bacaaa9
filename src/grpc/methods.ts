import type { RateLimitRequest, ShouldRateLimit } from '../envoy/messages.js';
import { beginFrame, finishFrame, readerOf, readText, skipField, Tag } from './fields.js';
import { decodeRequest, encodeResponse } from './rate-limit-codec.js';
import type { CallFailure } from './status.js';

/** A framed message, or why there is none. */
export type Result = Buffer | CallFailure;

export interface Method {
  readonly path: string;
  /** What the meter counts it as. */
  readonly name: string;
  /** A probe needs no token, and is answered during the shutdown. */
  readonly isProbe: boolean;
  readonly maxMessageBytes: number;
  /** Each method has its own bounds, so that calls without the token cannot crowd out those with it. */
  readonly maxCalls: number;
  answer(message: Buffer): Result | Promise<Result>;
}

const RATE_LIMIT_SERVICE = 'envoy.service.ratelimit.v3.RateLimitService';
/** The empty name is the whole server, and `ratelimit` is what probes of envoyproxy/ratelimit ask for. */
const HEALTH_NAMES = ['', RATE_LIMIT_SERVICE, 'ratelimit'];
const SERVING = finishFrame(beginFrame().uint32(Tag.Varint1).uint32(1));
const NOT_SERVING = finishFrame(beginFrame().uint32(Tag.Varint1).uint32(2));

export const MALFORMED: CallFailure = { status: 'INTERNAL', message: 'The message is not valid protobuf.' };
const NO_SERVICE: CallFailure = { status: 'NOT_FOUND', message: 'There is no such service.' };

export function rateLimitMethod(shouldRateLimit: ShouldRateLimit): Method {
  return {
    path: `/${RATE_LIMIT_SERVICE}/ShouldRateLimit`,
    name: 'should_rate_limit',
    isProbe: false,
    maxMessageBytes: 128 * 1024,
    maxCalls: 8192,
    answer(message): Result | Promise<Result> {
      let request: RateLimitRequest;
      try {
        request = decodeRequest(message);
      } catch {
        return MALFORMED;
      }
      return shouldRateLimit(request).then((reply) => ('status' in reply ? reply : encodeResponse(reply)));
    },
  };
}

export function healthMethod(isServing: () => boolean): Method {
  return {
    path: '/grpc.health.v1.Health/Check',
    name: 'health',
    isProbe: true,
    maxMessageBytes: 1024,
    maxCalls: 2048,
    answer(message): Result {
      try {
        if (!HEALTH_NAMES.includes(decodeServiceName(message))) return NO_SERVICE;
      } catch {
        return MALFORMED;
      }
      return isServing() ? SERVING : NOT_SERVING;
    },
  };
}

function decodeServiceName(message: Buffer): string {
  const reader = readerOf(message);
  let name = '';
  while (reader.pos < reader.len) {
    const tag: Tag = reader.tag();
    if (tag === Tag.Bytes1) name = readText(reader);
    else skipField(reader, tag);
  }
  return name;
}
