import type { ServerHttp2Stream } from 'node:http2';
import { type CallFailure, escapeMessage, STATUS_CODES } from './status.js';

const HEADERS = { ':status': 200, 'content-type': 'application/grpc' };
const WITH_TRAILERS = { waitForTrailers: true, sendDate: false };
const OK = { 'grpc-status': '0' };

export function sendMessage(stream: ServerHttp2Stream, frame: Buffer): void {
  if (stream.destroyed || stream.closed) return;
  stream.respond(HEADERS, WITH_TRAILERS);
  stream.on('wantTrailers', sendOk);
  stream.end(frame);
}

/** Also tells the client to send no more of its request. */
export function sendFailure(
  stream: ServerHttp2Stream,
  { status, message }: CallFailure,
  httpStatus = 200,
): void {
  if (stream.destroyed || stream.closed) return;
  const headers = {
    ...HEADERS,
    ':status': httpStatus,
    'grpc-status': STATUS_CODES[status],
    'grpc-message': escapeMessage(message),
    'grpc-accept-encoding': 'identity',
  };
  stream.respond(headers, { endStream: true });
  stream.resume().close();
}

function sendOk(this: ServerHttp2Stream): void {
  this.sendTrailers(OK);
}
