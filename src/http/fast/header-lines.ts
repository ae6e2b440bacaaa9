import { AsciiText } from '../../streams/ascii-text.js';
import { Spellings } from '../../streams/spellings.js';
import { Ascii, endOfPrintable } from './ascii.js';

export const enum Line {
  Header,
  /** The empty line that ends the head. */
  Last,
  /** What has arrived is ordinary, but the head has not ended. */
  CutShort,
  Unusual,
}

/** The headers that matter, as bits, since each may come only once. */
export const enum Header {
  Other = 0,
  Host = 1,
  ContentType = 2,
  ContentLength = 4,
  Connection = 8,
  Authorization = 16,
  ForwardedFor = 32,
  Token = 64,
  /** It is malformed, or changes how the request is read. */
  Unusual = 128,
}

const HEADERS = new Map([
  ['host', Header.Host],
  ['content-type', Header.ContentType],
  ['content-length', Header.ContentLength],
  ['connection', Header.Connection],
  ['authorization', Header.Authorization],
  ['x-forwarded-for', Header.ForwardedFor],
  ['throttr-token', Header.Token],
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

/** These are far below what Node takes, so that no bound of the slow way can be at stake. */
const MAX_HEAD_BYTES = 8192;
const MAX_HEADERS = 100;

/** A longer name is never guessed, so that the guesses stay small. */
const MAX_GUESSED_BYTES = 64;
const GUESSES = 256;

/** One spelling of a header's name. */
class Name {
  readonly lowerCase: string;
  readonly header: Header;
  /** The spelling with its colon. */
  readonly opening: AsciiText;
  /** Where the name that last followed this one is kept. */
  readonly slot: number;

  constructor(text: string) {
    this.lowerCase = text.toLowerCase();
    const isToken = /^[\w!#$%&'*+.^`|~-]+$/.test(text);
    this.header = isToken ? (HEADERS.get(this.lowerCase) ?? Header.Other) : Header.Unusual;
    this.opening = new AsciiText(`${text}:`);
    this.slot = this.opening.bytes.reduce((hash, byte) => (hash * 31 + byte) % (GUESSES - 1), 0) + 1;
  }
}

/** Steps through the lines of a head where it lies. */
export class HeaderLines {
  /** These describe the last header. Its name is in lower case, and its value has no spaces around it. */
  header = Header.Other;
  name = '';
  valueAt = 0;
  valueEnd = 0;
  /** Where the next line starts, or after the last one the body. */
  at = 0;

  readonly #names = new Spellings((text) => new Name(text));
  /** Headers mostly come in the same order, and checking a guess costs less than finding the colon and the name. */
  readonly #guesses = new Array<Name | undefined>(GUESSES).fill(undefined);
  /** The slot of the last name, or 0 before the first. */
  #slot = 0;
  readonly #connections = new Spellings((value) => KEEPS_ALIVE.get(value.toLowerCase()));
  #end = 0;
  #arrived = 0;
  #count = 0;

  /** The head starts at `frame`, and the next line at `at`. */
  begin(frame: number, at: number, arrived: number): void {
    this.at = at;
    this.#end = Math.min(arrived, frame + MAX_HEAD_BYTES);
    this.#arrived = arrived;
    this.#count = 0;
    this.#slot = 0;
  }

  /** Steps over the rest of a line, which then lies between `valueAt` and `valueEnd`. */
  skipLine(bytes: Buffer, view: DataView): Line {
    const end = this.#end;
    const line = (this.valueAt = this.at);
    const at = (this.valueEnd = endOfPrintable(view, line, end));
    if (at < end && bytes[at] !== Ascii.Cr) return Line.Unusual;
    if (at + 1 >= end) return end === this.#arrived ? Line.CutShort : Line.Unusual;
    if (bytes[at + 1] !== Ascii.Lf || this.#count++ > MAX_HEADERS) return Line.Unusual;
    this.at = at + 2;
    return at === line ? Line.Last : Line.Header;
  }

  next(bytes: Buffer, view: DataView): Line {
    const start = this.at;
    let name = this.#guesses[this.#slot];
    if (name !== undefined && start + name.opening.size <= this.#end && name.opening.isAt(view, start))
      this.at = start + name.opening.size;
    else name = undefined;
    const line = this.skipLine(bytes, view);
    // After a name, an empty rest of the line is an empty value.
    if (line !== Line.Header && (line !== Line.Last || name === undefined)) return line;
    let end = this.valueEnd;
    name ??= this.#findName(bytes, view, start, end);
    if (name === undefined || name.header === Header.Unusual) return Line.Unusual;
    let at = start + name.opening.size;
    while (bytes[at] === Ascii.Space) at++;
    while (end > at && bytes[end - 1] === Ascii.Space) end--;
    this.#slot = name.slot;
    this.name = name.lowerCase;
    this.header = name.header;
    this.valueAt = at;
    this.valueEnd = end;
    return Line.Header;
  }

  #findName(bytes: Buffer, view: DataView, start: number, end: number): Name | undefined {
    let colon = start;
    while (colon < end && bytes[colon] !== Ascii.Colon) colon++;
    if (colon === end) return undefined;
    const name = this.#names.of(view, start, colon);
    if (colon - start <= MAX_GUESSED_BYTES) this.#guesses[this.#slot] = name;
    return name;
  }

  /** What the last header, which is Connection, says. It is `undefined` if that is not ordinary. */
  keepsAlive(view: DataView): boolean | undefined {
    return this.#connections.of(view, this.valueAt, this.valueEnd);
  }
}
