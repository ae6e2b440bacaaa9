import type { Token } from '../../access/token.js';
import { Caller } from '../../policy/caller.js';
import type { Policies } from '../../policy/policies.js';
import type { Policy } from '../../policy/policy.js';
import { AsciiText } from '../../streams/ascii-text.js';
import { Spellings } from '../../streams/spellings.js';
import { Form } from '../decision-reply.js';
import { ForwardedFor, GATEWAYS } from '../gateway.js';
import type { Guard } from '../guard.js';
import { Ascii } from './ascii.js';
import { Recognised } from './head.js';
import { Header, HeaderLines, Line } from './header-lines.js';

/** These have one length. */
const OPENINGS = GATEWAYS.map(({ path }) => new AsciiText(`GET ${path}`));
const VERSION = new AsciiText(' HTTP/1.1');

/** Recognises a gateway's ordinary request in place. It refuses nothing: all else takes the slow way. */
export class GatewayHead {
  /** These describe the last request that was recognised. */
  form = Form.ForwardAuth;
  policy: Policy | undefined;
  caller: Caller = new Caller();
  keepsAlive = true;
  end = 0;

  readonly #token: Token | undefined;
  readonly #policies: Policies;
  readonly #required: number;
  readonly #lines = new HeaderLines();
  readonly #hosts: Spellings<boolean>;
  readonly #forwardedFor: ForwardedFor;
  /** Each stays on its own buffer. */
  readonly #byHeader = new Caller();
  readonly #byAddress = new Caller();
  #addressSize = 0;

  constructor(guard: Guard, token: Token | undefined, policies: Policies) {
    this.#token = token;
    this.#policies = policies;
    this.#required = Header.ForwardedFor | (token ? Header.Token : 0);
    this.#hosts = new Spellings((host) => guard.allowsHost(host));
    this.#forwardedFor = new ForwardedFor(policies);
  }

  read(bytes: Buffer, view: DataView, start: number, arrived: number): Recognised {
    const lines = this.#lines;
    const { size } = OPENINGS[0];
    let gateway = 0;
    while (!OPENINGS[gateway].isAt(view, start, Math.min(size, arrived - start)))
      if (++gateway === OPENINGS.length) return Recognised.No;
    this.form = GATEWAYS[gateway].form;
    lines.begin(start, start + size, arrived);
    const first = lines.skipLine(bytes, view);
    if (first === Line.CutShort) return Recognised.SoFar;
    const policy = (this.policy =
      first === Line.Header ? this.#policyIn(bytes, view, lines.valueAt, lines.valueEnd) : undefined);
    return policy === undefined || policy.unfitForGateway
      ? Recognised.No
      : this.#readHeaders(bytes, view, policy);
  }

  /** Reads the rest of the request line. A query is the visitor's, and is ignored. */
  #policyIn(bytes: Buffer, view: DataView, start: number, lineEnd: number): Policy | undefined {
    const end = lineEnd - VERSION.size;
    if (end <= start || !VERSION.isAt(view, end)) return undefined;
    let nameEnd = start;
    while (nameEnd < end && bytes[nameEnd] !== Ascii.Question) nameEnd++;
    for (let at = nameEnd; at < end; at++) if (bytes[at] === Ascii.Space) return undefined;
    return this.#policies.index.find(bytes, start, nameEnd);
  }

  #readHeaders(bytes: Buffer, view: DataView, { callerHeaders, knowsAddresses }: Policy): Recognised {
    const lines = this.#lines;
    this.keepsAlive = true;
    let seen: number = Header.Other;
    let callersSeen = 0;
    let best = callerHeaders.length;
    let line: Line;
    while ((line = lines.next(bytes, view)) === Line.Header) {
      if (seen & lines.header || !this.#accepts(lines, bytes, view)) return Recognised.No;
      seen |= lines.header;
      for (let place = 0; place < callerHeaders.length; place++) {
        if (callerHeaders[place] !== lines.name) continue;
        if (callersSeen & (1 << place)) return Recognised.No;
        callersSeen |= 1 << place;
        if (place > best || lines.valueEnd === lines.valueAt) continue;
        best = place;
        this.caller = this.#byHeader.moveTo(bytes, lines.valueAt, lines.valueEnd, true);
      }
    }
    if (line === Line.CutShort) return Recognised.SoFar;
    if (line !== Line.Last || (seen & this.#required) !== this.#required) return Recognised.No;
    this.end = lines.at;
    if (best < callerHeaders.length) return Recognised.Ordinary;
    this.caller = this.#byAddress.moveTo(this.#forwardedFor.caller, 0, this.#addressSize, false);
    return knowsAddresses ? Recognised.Ordinary : Recognised.No;
  }

  #accepts(lines: HeaderLines, bytes: Buffer, view: DataView): boolean {
    const { valueAt: start, valueEnd: end } = lines;
    switch (lines.header) {
      case Header.Host:
        return this.#hosts.of(view, start, end);
      case Header.ForwardedFor:
        return (this.#addressSize = this.#forwardedFor.read(bytes, start, end)) > 0;
      case Header.ContentLength:
        return end === start + 1 && bytes[start] === Ascii.Zero && bytes[end] === Ascii.Cr;
      case Header.Connection: {
        const keepsAlive = lines.keepsAlive(view);
        this.keepsAlive = keepsAlive === true;
        return keepsAlive !== undefined;
      }
      case Header.Token:
        return this.#token === undefined || this.#token.matches(bytes, start, end);
      default:
        return true;
    }
  }
}
