import type { IncomingMessage } from 'node:http';
import { isIPv4, isIPv6 } from 'node:net';
import type { Token } from '../access/token.js';
import type { Settings } from '../config/options.js';
import type { ConnectionView } from '../core/protocol.js';
import { Refusal, type Refusals } from '../core/refusals.js';
import { failure, type Reply } from './reply.js';

const NO_TOKEN = new Refusal('auth', 'Refused an HTTP request without the right token');

/** Who may be answered. Each check gives the reply for a request that may not. */
export class Guard {
  readonly #token: Token | undefined;
  readonly #names: ReadonlySet<string>;
  readonly #refusals: Refusals;

  constructor({ host, httpAllowHost = [] }: Settings, token: Token | undefined, refusals: Refusals) {
    this.#token = token;
    this.#names = new Set(['localhost', host, ...httpAllowHost].map(canonical));
    this.#refusals = refusals;
  }

  /** A stranger's page can point its own name at this address, but it cannot know the token. */
  allowsHost(host: string): boolean {
    if (this.#token !== undefined) return true;
    const name = host.replace(/:\d*$/, '');
    return isIPv4(name) || isIPv6(/^\[(.*)\]$/.exec(name)?.[1] ?? '') || this.#names.has(canonical(name));
  }

  checkHost(host: string | undefined, connection: ConnectionView): Reply | undefined {
    if (host === undefined || this.allowsHost(host)) return undefined;
    const details = { host: host.replace(/:\d*$/, '').slice(0, 255) };
    const message = 'Refused an HTTP request for a name outside --http-allow-host';
    this.#refusals.report(new Refusal('host', message, details), connection);
    return failure(403, 'This server does not answer to that Host; add the name to --http-allow-host.');
  }

  /** Authorization is the visitor's there. So there is no challenge, which a proxy would pass on to the visitor. */
  checkGatewayToken({ headers }: IncomingMessage, connection: ConnectionView): Reply | undefined {
    const offered = Buffer.from(String(headers['throttr-token'] ?? ''), 'latin1');
    if (this.#token === undefined || this.#token.matches(offered)) return undefined;
    this.#refusals.report(NO_TOKEN, connection);
    return failure(401, 'Send the right token as "Throttr-Token: TOKEN".');
  }

  checkToken(request: IncomingMessage, connection: ConnectionView): Reply | undefined {
    if (this.#token === undefined) return undefined;
    const offered = /^Bearer +(.+)$/i.exec(request.headers.authorization ?? '')?.[1];
    // Node gives one character for each byte of a header.
    if (offered !== undefined && this.#token.matches(Buffer.from(offered, 'latin1'))) return undefined;
    this.#refusals.report(NO_TOKEN, connection);
    const challenge = 'Bearer realm="throttr"';
    return offered === undefined
      ? failure(401, 'Send the token as "Authorization: Bearer TOKEN".', { 'WWW-Authenticate': challenge })
      : failure(401, 'The token is wrong.', { 'WWW-Authenticate': `${challenge}, error="invalid_token"` });
  }
}

function canonical(name: string): string {
  return name.toLowerCase().replace(/\.$/, '');
}
