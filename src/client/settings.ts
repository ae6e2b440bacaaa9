import { isIP, isIPv6 } from 'node:net';
import { createSecureContext, type SecureContext } from 'node:tls';
import { durationHint, parseDuration } from '../base/duration.js';
import { printable } from '../base/printable.js';
import { VALUE_SIZES, type ValueSize } from '../protocol/throttr/commands.js';
import { checkFields, invalid, isUint8Array } from '../rules/checks.js';

export type Address = { readonly host: string; readonly port: number } | { readonly path: string };

interface Tls {
  readonly secureContext: SecureContext;
  readonly servername: string | undefined;
}

export interface Settings {
  readonly address: Address;
  /** The address as messages show it. */
  readonly where: string;
  readonly token: string | undefined;
  readonly tls: Tls | undefined;
  readonly valueSize: ValueSize | undefined;
  readonly timeoutMs: number;
  readonly maxPending: number;
}

const DEFAULT_PORT = 9000;
const MAX_TIMEOUT_MS = 24 * 86_400_000;
const TCP_URL = /^(?:throttrs?:\/\/)?(?:\[([^\]]+)\]|(\w[\w.-]*))(?::(\d{1,5}))?\/?$/;
const UNIX_URL = /^unix:\/\/(\/\P{Cc}+)$/u;

export function resolveSettings(options: unknown = {}): Settings {
  const fields = typeof options === 'string' ? { url: options } : options;
  const {
    url = `127.0.0.1:${DEFAULT_PORT}`,
    token,
    tls,
    valueSize,
    timeout = 2000,
    maxPending = 100_000,
  } = checkFields(fields, ['url', 'token', 'tls', 'valueSize', 'timeout', 'maxPending'], 'options.');

  const address = typeof url === 'string' ? parseUrl(url) : undefined;
  // The URL is not quoted, since a wrong one may hold a password.
  if (!address)
    throw invalid(
      'url must look like throttr://host:9000, throttrs://host:9000, host:9000 or unix:///path/to/socket.',
    );
  const size = Object.entries(VALUE_SIZES).find(([name]) => name === valueSize)?.[1];
  if (valueSize !== undefined && size === undefined) {
    throw invalid('valueSize must be uint8, uint16, uint32 or uint64.');
  }
  const timeoutMs = parseDuration(timeout);
  if (timeoutMs === undefined || timeoutMs < 1 || timeoutMs > MAX_TIMEOUT_MS) {
    throw invalid(`timeout must be a duration from 1ms to 24d, such as 2s.${durationHint(timeout)}`);
  }
  if (typeof maxPending !== 'number' || !Number.isSafeInteger(maxPending) || maxPending < 1) {
    throw invalid('maxPending must be a whole number above zero.');
  }
  if (token !== undefined && (typeof token !== 'string' || token === '' || Buffer.byteLength(token) > 255)) {
    throw invalid('token must be text of 1 to 255 bytes.');
  }
  const secure = typeof url === 'string' && url.startsWith('throttrs://');
  if (tls !== undefined && !secure) throw invalid('tls needs a URL that starts with throttrs://.');
  return {
    address,
    where: describe(address),
    token,
    tls: secure ? resolveTls(tls) : undefined,
    valueSize: size,
    timeoutMs,
    maxPending,
  };
}

function resolveTls(options: unknown = {}): Tls {
  const { ca, servername } = checkFields(options, ['ca', 'servername'], 'tls.');
  if (servername !== undefined && (typeof servername !== 'string' || servername === '' || isIP(servername))) {
    throw invalid('tls.servername must be a host name.');
  }
  const trusted = ca === undefined ? undefined : [ca].flat().map(certificates);
  return { secureContext: createSecureContext({ ca: trusted, minVersion: 'TLSv1.2' }), servername };
}

/** Node would pass over anything else in silence, and then trust nobody. */
function certificates(ca: unknown): string {
  const text = isUint8Array(ca) ? Buffer.from(ca).toString() : ca;
  if (typeof text === 'string' && /-----BEGIN (TRUSTED )?CERTIFICATE-----/.test(text)) return text;
  throw invalid("tls.ca must be certificates in PEM: a file's content, not its path.");
}

function parseUrl(url: string): Address | undefined {
  const path = UNIX_URL.exec(url)?.[1];
  if (path) return { path };
  const match = TCP_URL.exec(url);
  if (!match) return undefined;
  const [, bracketed, name, digits] = match;
  const port = digits ? Number(digits) : DEFAULT_PORT;
  if (port < 1 || port > 65_535 || (bracketed && !isIPv6(bracketed))) return undefined;
  // A number alone was meant as a port, but the resolver would take it for an IPv4 address.
  if (name && /^\d+$/.test(name)) return undefined;
  return { host: bracketed || name, port };
}

function describe(address: Address): string {
  if ('path' in address) return printable(address.path);
  return `${isIPv6(address.host) ? `[${address.host}]` : address.host}:${address.port}`;
}
