import type { Token } from '../../access/token.js';
import { AsciiText } from '../../streams/ascii-text.js';
import { Spellings } from '../../streams/spellings.js';
import type { Guard } from '../guard.js';
import { isJsonType } from '../limit-request.js';
import { Ascii, endOfPrintable, isDigit } from './ascii.js';

export const enum Recognised {
  Ordinary,
  /** What has arrived is ordinary, but the head has not ended. */
  SoFar,
  No,
}

/** The headers that matter, as bits, since each may come only once. */
const enum Header {
  Other = 0,
  Host = 1,
  ContentType = 2,
  ContentLength = 4,
  Connection = 8,
  Authorization = 16,
  /** It is malformed, or changes how the request is read. */
  Unusual = 32,
}

const HEADERS = new Map([
  ['host', Header.Host],
  ['content-type', Header.ContentType],
  ['content-length', Header.ContentLength],
  ['connection', Header.Connection],
  ['authorization', Header.Authorization],
  ['transfer-encoding', Header.Unusual],
  ['content-encoding', Header.Unusual],
  ['proxy-connection', Header.Unusual],
  ['expect', Header.Unusual],
]);

/** Whether each ordinary value of Connection keeps it open. The last is Java's offer of HTTP/2, which is ignored. */
const KEEPS_ALIVE = new Map([
  ['keep-alive', true],
  ['close', false],
  ['upgrade, http2-settings', true],
]);

const REQUEST_LINE = new AsciiText('POST /v1/limit HTTP/1.1\r\n');
const BEARER_SIZE = 'Bearer '.length;
/** These are far below what Node takes, so that no bound of the slow way can be at stake. */
const MAX_HEAD_BYTES = 8192;
const MAX_HEADERS = 100;
const MAX_LENGTH_DIGITS = 6;

/** Recognises the head of an ordinary decision request in place. It refuses nothing: all else takes the slow way. */
export class OrdinaryHead {
  /** These describe the last head that was recognised. */
  bodyAt = 0;
  bodySize = 0;
  keepsAlive = true;
  /** Where the digits of Content-Length start and end. */
  lengthAt = 0;
  lengthEnd = 0;

  readonly #token: Token | undefined;
  readonly #required: number;
  readonly #hosts: Spellings<boolean>;
  readonly #types = new Spellings(isJsonType);
  readonly #connections = new Spellings((value) => KEEPS_ALIVE.get(value.toLowerCase()));
  readonly #schemes = new Spellings((scheme) => scheme.toLowerCase() === 'bearer ');
  readonly #names = new Spellings((name) =>
    /^[\w!#$%&'*+.^`|~-]+$/.test(name) ? (HEADERS.get(name.toLowerCase()) ?? Header.Other) : Header.Unusual,
  );

  constructor(guard: Guard, token: Token | undefined) {
    this.#token = token;
    this.#required = Header.ContentType | Header.ContentLength | (token ? Header.Authorization : 0);
    this.#hosts = new Spellings((host) => guard.allowsHost(host));
  }

  get tokenVersion(): number {
    return this.#token?.version ?? 0;
  }

  read(bytes: Buffer, view: DataView, start: number, arrived: number): Recognised {
    const end = Math.min(arrived, start + MAX_HEAD_BYTES);
    const cutShort = end === arrived ? Recognised.SoFar : Recognised.No;
    if (!REQUEST_LINE.isAt(view, start, Math.min(REQUEST_LINE.size, end - start))) return Recognised.No;
    this.keepsAlive = true;
    let seen: number = Header.Unusual;
    for (let line = start + REQUEST_LINE.size, count = 0; count <= MAX_HEADERS; count++) {
      const at = endOfPrintable(view, line, end);
      if (at >= end) return cutShort;
      if (bytes[at] !== Ascii.Cr) return Recognised.No;
      if (at + 1 === end) return cutShort;
      if (bytes[at + 1] !== Ascii.Lf) return Recognised.No;
      if (at === line) {
        this.bodyAt = at + 2;
        return (seen & this.#required) === this.#required ? Recognised.Ordinary : Recognised.No;
      }
      let nameEnd = line;
      while (nameEnd < at && bytes[nameEnd] !== Ascii.Colon) nameEnd++;
      if (nameEnd === at) return Recognised.No;
      const header = this.#names.of(view, line, nameEnd);
      if (seen & header || (header !== Header.Other && !this.#accepts(header, bytes, view, nameEnd + 1, at)))
        return Recognised.No;
      seen |= header;
      line = at + 2;
    }
    return Recognised.No;
  }

  #accepts(header: Header, bytes: Buffer, view: DataView, start: number, end: number): boolean {
    while (bytes[start] === Ascii.Space) start++;
    if (bytes[end - 1] === Ascii.Space) return false;
    switch (header) {
      case Header.Host:
        return this.#hosts.of(view, start, end);
      case Header.ContentType:
        return this.#types.of(view, start, end);
      case Header.ContentLength:
        return this.#takeLength(bytes, start, end);
      case Header.Connection: {
        const keepsAlive = this.#connections.of(view, start, end);
        this.keepsAlive = keepsAlive === true;
        return keepsAlive !== undefined;
      }
      case Header.Authorization:
        return this.#token === undefined || this.#bringsToken(this.#token, bytes, view, start, end);
      default:
        return false;
    }
  }

  #takeLength(bytes: Buffer, start: number, end: number): boolean {
    this.lengthAt = start;
    this.lengthEnd = end;
    this.bodySize = lengthIn(bytes, start, end);
    return this.bodySize >= 0;
  }

  /** Only the scheme is remembered. The token is compared in constant time. */
  #bringsToken(token: Token, bytes: Buffer, view: DataView, start: number, end: number): boolean {
    const tokenAt = start + BEARER_SIZE;
    if (tokenAt >= end || bytes[tokenAt] === Ascii.Space) return false;
    return this.#schemes.of(view, start, tokenAt) && token.matches(bytes, tokenAt, end);
  }
}

/** The value of a Content-Length, or -1 if it is not a few digits. */
export function lengthIn(bytes: Buffer, start: number, end: number): number {
  if (end === start || end - start > MAX_LENGTH_DIGITS) return -1;
  let length = 0;
  for (let at = start; at < end; at++) {
    if (!isDigit(bytes[at])) return -1;
    length = length * 10 + bytes[at] - Ascii.Zero;
  }
  return length;
}
