import type { Token } from '../../access/token.js';
import { AsciiText } from '../../streams/ascii-text.js';
import { Spellings } from '../../streams/spellings.js';
import type { Guard } from '../guard.js';
import { isJsonType } from '../limit-request.js';
import { Ascii, isDigit } from './ascii.js';
import { Header, HeaderLines, Line } from './header-lines.js';

export const enum Recognised {
  Ordinary,
  /** What has arrived is ordinary, but the head has not ended. */
  SoFar,
  No,
}

const REQUEST_LINE = new AsciiText('POST /v1/limit HTTP/1.1\r\n');
const BEARER_SIZE = 'Bearer '.length;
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
  readonly #lines = new HeaderLines();
  readonly #hosts: Spellings<boolean>;
  readonly #types = new Spellings(isJsonType);
  readonly #schemes = new Spellings((scheme) => scheme.toLowerCase() === 'bearer ');

  constructor(guard: Guard, token: Token | undefined) {
    this.#token = token;
    this.#required = Header.ContentType | Header.ContentLength | (token ? Header.Authorization : 0);
    this.#hosts = new Spellings((host) => guard.allowsHost(host));
  }

  get tokenVersion(): number {
    return this.#token?.version() ?? 0;
  }

  read(bytes: Buffer, view: DataView, start: number, arrived: number): Recognised {
    if (!REQUEST_LINE.isAt(view, start, Math.min(REQUEST_LINE.size, arrived - start))) return Recognised.No;
    const lines = this.#lines;
    lines.begin(start, start + REQUEST_LINE.size, arrived);
    this.keepsAlive = true;
    let seen: number = Header.Other;
    let line: Line;
    while ((line = lines.next(bytes, view)) === Line.Header) {
      if (seen & lines.header || !this.#accepts(lines, bytes, view)) return Recognised.No;
      seen |= lines.header;
    }
    if (line === Line.CutShort) return Recognised.SoFar;
    this.bodyAt = lines.at;
    return line === Line.Last && (seen & this.#required) === this.#required
      ? Recognised.Ordinary
      : Recognised.No;
  }

  #accepts(lines: HeaderLines, bytes: Buffer, view: DataView): boolean {
    const { valueAt: start, valueEnd: end } = lines;
    switch (lines.header) {
      case Header.Host:
        return this.#hosts.of(view, start, end);
      case Header.ContentType:
        return this.#types.of(view, start, end);
      case Header.ContentLength:
        this.lengthAt = start;
        this.lengthEnd = end;
        return bytes[end] === Ascii.Cr && (this.bodySize = lengthIn(bytes, start, end)) >= 0;
      case Header.Connection: {
        const keepsAlive = lines.keepsAlive(view);
        this.keepsAlive = keepsAlive === true;
        return keepsAlive !== undefined;
      }
      case Header.Authorization:
        return this.#token === undefined || this.#bringsToken(this.#token, bytes, view, start, end);
      default:
        return true;
    }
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
