import type { IncomingMessage, ServerResponse } from 'node:http';

export interface Reply {
  readonly status: number;
  readonly body: string | Buffer;
  readonly headers: Record<string, string>;
}

const USUAL_HEADERS = {
  'Cache-Control': 'no-store',
  'X-Content-Type-Options': 'nosniff',
  'Cross-Origin-Resource-Policy': 'same-origin',
};

/** Closing with a body unread resets the connection, which could destroy the reply. */
const LINGER_MS = 1000;

/** `Infinity` becomes `null`. */
export function json(status: number, value: object, headers: Record<string, string> = {}): Reply {
  return {
    status,
    body: `${JSON.stringify(value)}\n`,
    headers: { 'Content-Type': 'application/json', ...headers },
  };
}

export function failure(status: number, error: string, headers?: Record<string, string>): Reply {
  return json(status, { error }, headers);
}

export const SHUTTING_DOWN: Reply = failure(503, 'The server is shutting down.');
export const STORE_UNAVAILABLE: Reply = failure(503, 'The store cannot be reached.');

/** A reply that comes before the end of its request's body also ends the connection. */
export function send(request: IncomingMessage, response: ServerResponse, reply: Reply): void {
  for (const [name, value] of Object.entries({ ...USUAL_HEADERS, ...reply.headers }))
    response.setHeader(name, value);
  response.setHeader('Content-Length', Buffer.byteLength(reply.body));
  response.statusCode = reply.status;
  const { 'content-length': length = '0', 'transfer-encoding': chunked } = request.headers;
  if (request.complete || (length === '0' && chunked === undefined)) return void response.end(reply.body);

  response.setHeader('Connection', 'close').write(reply.body);
  const timer = setTimeout(() => response.end(), LINGER_MS).unref();
  response.once('close', () => clearTimeout(timer));
  request.once('end', () => response.end()).resume();
}
