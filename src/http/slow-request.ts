import { createServer, type IncomingMessage, type Server, type ServerResponse } from 'node:http';
import { Duplex } from 'node:stream';
import { codeOf } from '../base/errors.js';
import { HeldBytes } from '../core/held-bytes.js';
import { Ascii } from './fast/ascii.js';

export const MAX_HEADER_BYTES = 16 * 1024;
/** Node counts neither the blanks in a head nor the framing of chunks, so the bytes on the wire have bounds too. */
const MAX_HEAD_WIRE_BYTES = 2 * MAX_HEADER_BYTES;
const MAX_WIRE_BYTES_PER_BODY_BYTE = 8;
/** A line feed and then an empty line, as the last three bytes that were taken. Both a head and chunks end so. */
const EMPTY_LINE = (Ascii.Lf << 16) | (Ascii.Cr << 8) | Ascii.Lf;

export const enum Progress {
  InHead,
  InBody,
  Whole,
  Malformed,
  HeadTooLarge,
  BodyTooLarge,
}

/** Stands in for a socket. Node only reads from it, since every reply is written to the streams. */
class Feed extends Duplex {
  request: IncomingMessage | undefined;
  keepsAlive = false;
  /** The code of the parser's error. */
  fault: string | undefined;

  override _read(): void {}

  override _write(_chunk: unknown, _encoding: string, done: () => void): void {
    done();
  }
}

/** A `node:http` server that never listens, and serves as a parser. */
export function createParser(): Server {
  const begin = (request: IncomingMessage, response: ServerResponse): void => {
    Object.assign(request.socket, { request, keepsAlive: response.shouldKeepAlive });
  };
  return createServer({
    maxHeaderSize: MAX_HEADER_BYTES,
    requireHostHeader: false,
    insecureHTTPParser: false,
  })
    .on('request', begin)
    .on('checkContinue', begin)
    .on('checkExpectation', begin)
    .on('clientError', (error, socket) => ((socket as Feed).fault ??= codeOf(error) ?? 'UNKNOWN'));
}

/**
 * One request on its way through Node's parser. The parser is never given a byte past the request's end, so the
 * next request can take either way.
 */
export class SlowRequest {
  progress = Progress.InHead;
  takenBytes = 0;
  readonly #feed = new Feed();
  readonly #body = new HeldBytes();
  readonly #maxBodyBytes: number;
  /** The value of `takenBytes` at which the request ends, once a Content-Length has said so. */
  #endsAt: number | undefined;
  #lastBytes = 0;

  constructor(parser: Server, maxBodyBytes: number) {
    this.#maxBodyBytes = maxBodyBytes;
    parser.emit('connection', this.#feed);
  }

  /** It is there once the head has been read. */
  get head(): IncomingMessage | undefined {
    return this.#feed.request;
  }

  get body(): Buffer {
    return this.#body.bytes.subarray(0, this.#body.end);
  }

  get keepsAlive(): boolean {
    return this.#feed.keepsAlive;
  }

  /** Why it is malformed. */
  get fault(): string | undefined {
    return this.#feed.fault;
  }

  /** Takes bytes up to the next place where the head or the request can end, and returns that place. */
  take(bytes: Buffer, start: number, end: number): number {
    const inHead = this.progress === Progress.InHead;
    const maxBytes = MAX_HEAD_WIRE_BYTES + (inHead ? 0 : MAX_WIRE_BYTES_PER_BODY_BYTE * this.#maxBodyBytes);
    let stop = Math.min(end, start + (this.#endsAt ?? maxBytes) - this.takenBytes);
    if (this.#endsAt === undefined) stop = this.#throughEmptyLine(bytes, start, stop, inHead);
    this.takenBytes += stop - start;
    this.#feed.emit('data', bytes.subarray(start, stop));
    if (inHead && isBareLf(this.#lastBytes)) this.#feed.fault ??= 'BARE_LF';
    this.progress = inHead ? this.#afterHeadBytes() : this.#afterBodyBytes();
    if (this.progress <= Progress.InBody && this.takenBytes >= maxBytes && this.#endsAt === undefined)
      this.progress = inHead ? Progress.HeadTooLarge : Progress.BodyTooLarge;
    return stop;
  }

  /** Gives Node its parser back. */
  release(): void {
    // Node ends an unanswered request with errors, whose stack traces would take a quarter of the slow way's time.
    const { stackTraceLimit } = Error;
    Reflect.set(Error, 'stackTraceLimit', 0);
    this.#feed.emit('close');
    Reflect.set(Error, 'stackTraceLimit', stackTraceLimit);
  }

  #throughEmptyLine(bytes: Buffer, start: number, end: number, stopsAtBareLf: boolean): number {
    for (let at = start; at < end;) {
      const last = (this.#lastBytes = ((this.#lastBytes << 8) | bytes[at++]) & 0xffffff);
      if (last === EMPTY_LINE || (stopsAtBareLf && isBareLf(last))) return at;
    }
    return end;
  }

  #afterHeadBytes(): Progress {
    const feed = this.#feed;
    const { request } = feed;
    // Node hangs up on CONNECT.
    if (feed.destroyed) feed.fault ??= 'CONNECT';
    if (request !== undefined && hasDoubtfulFraming(request)) feed.fault ??= 'TRANSFER_ENCODING';
    if (feed.fault === 'HPE_HEADER_OVERFLOW') return Progress.HeadTooLarge;
    if (feed.fault !== undefined) return Progress.Malformed;
    if (request === undefined) return Progress.InHead;
    const length = request.headers['content-length'];
    if (Number(length) > this.#maxBodyBytes) return Progress.BodyTooLarge;
    if (length !== undefined) this.#endsAt = this.takenBytes + Number(length);
    return request.complete ? Progress.Whole : Progress.InBody;
  }

  #afterBodyBytes(): Progress {
    const request = this.head as IncomingMessage;
    for (let chunk; (chunk = request.read() as Buffer | null) !== null;)
      this.#body.append(chunk, 0, chunk.length);
    if (this.#body.length > this.#maxBodyBytes) return Progress.BodyTooLarge;
    if (request.complete) return Progress.Whole;
    return this.fault !== undefined || this.takenBytes === this.#endsAt
      ? Progress.Malformed
      : Progress.InBody;
  }
}

function isBareLf(lastBytes: number): boolean {
  return (lastBytes & 0xff) === Ascii.Lf && ((lastBytes >> 8) & 0xff) !== Ascii.Cr;
}

/** Node takes some codings that a proxy in front might frame in another way. */
function hasDoubtfulFraming({ headers, httpVersion }: IncomingMessage): boolean {
  const coding = headers['transfer-encoding'];
  return coding !== undefined && (coding.toLowerCase() !== 'chunked' || httpVersion !== '1.1');
}
