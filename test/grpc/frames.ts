// Messages and calls made by hand, apart from the server's codec.
import type { ClientHttp2Session, OutgoingHttpHeaders } from 'node:http2';
import { fileURLToPath } from 'node:url';

export const SHOULD_RATE_LIMIT = '/envoy.service.ratelimit.v3.RateLimitService/ShouldRateLimit';
export const CHECK = '/grpc.health.v1.Health/Check';
export const LIMITS = fileURLToPath(new URL('../../deploy/envoy-limits.yaml', import.meta.url));

const varint = (value: number): number[] =>
  value < 128 ? [value] : [(value % 128) + 128, ...varint(Math.floor(value / 128))];

export const number = (field: number, value: number) => Buffer.from([field * 8, ...varint(value)]);

export function bytes(field: number, ...parts: (Buffer | string)[]): Buffer {
  const body = Buffer.concat(parts.map((part) => Buffer.from(part)));
  return Buffer.concat([Buffer.from([field * 8 + 2, ...varint(body.length)]), body]);
}

export const entry = (key: string, value: Buffer | string) => bytes(1, bytes(1, key), bytes(2, value));

export const visit = (address: Buffer | string, ...more: Buffer[]) =>
  Buffer.concat([bytes(1, 'site'), bytes(2, entry('remote_address', address), ...more)]);

export function prefix(size: number, flag = 0): Buffer {
  const head = Buffer.alloc(5, flag);
  head.writeUInt32BE(size, 1);
  return head;
}

export const framed = (message: Buffer, flag = 0) => Buffer.concat([prefix(message.length, flag), message]);

/** Opens a call. `result` has no status if the stream was reset without one. */
export function begin(session: ClientHttp2Session, headers: OutgoingHttpHeaders = {}) {
  const stream = session.request(
    { ':method': 'POST', ':path': SHOULD_RATE_LIMIT, 'content-type': 'application/grpc', ...headers },
    { endStream: false },
  );
  const seen: Record<string, string> = {};
  const pieces: Buffer[] = [];
  for (const event of ['response', 'trailers']) stream.on(event, (more: object) => Object.assign(seen, more));
  stream.on('data', (piece: Buffer) => pieces.push(piece)).on('error', () => {});
  const result = new Promise((resolve) => stream.on('close', resolve)).then(() => ({
    http: Number(seen[':status']),
    status: seen['grpc-status'] === undefined ? undefined : Number(seen['grpc-status']),
    text: decodeURIComponent(seen['grpc-message'] ?? ''),
    message: Buffer.concat(pieces).subarray(5),
  }));
  return { stream, result };
}

export function call(session: ClientHttp2Session, body: Buffer, headers?: OutgoingHttpHeaders) {
  const { stream, result } = begin(session, headers);
  stream.end(body);
  return result;
}

/** The response to `visit` under the sample limits, at the time at which a test's clock starts. */
export function allowed(remaining: number, limit = 100): Buffer {
  const status = [number(1, 1), bytes(2, number(1, limit), number(2, 2)), number(3, remaining)];
  return Buffer.concat([number(1, 1), bytes(2, ...status, bytes(4, number(1, 19)))]);
}
