import { isIPv6 } from 'node:net';
import { resolve } from 'node:path';
import type { ClientOptions } from '../client/types.js';
import { optionsFrom } from '../config/flags.js';
import { OPTIONS, type Settings } from '../config/options.js';
import { ThrottrError } from '../base/errors.js';
import { duration, misuse } from './arguments.js';

const DEFAULT_TIMEOUT = '5s';

/** How every subcommand reaches a server. Flags that the server has too keep its names and variables. */
export const CONNECTION_FLAGS = {
  url: {
    usage: '--url <url>',
    variable: 'THROTTR_URL',
    help: 'throttr://host:port, throttrs://host:port for TLS, or unix:///path',
  },
  host: {
    usage: '--host <address>',
    variable: 'THROTTR_HOST',
    help: "the server's address",
    default: OPTIONS.host.default,
  },
  port: {
    usage: '--port <number>',
    variable: 'THROTTR_PORT',
    help: 'its TCP port',
    default: OPTIONS.port.default,
  },
  socket: { usage: '--socket <path>', variable: 'THROTTR_SOCKET', help: 'its Unix socket, instead of TCP' },
  authTokenFile: {
    usage: '--auth-token-file <file>',
    variable: 'THROTTR_AUTH_TOKEN_FILE',
    help: "file with the server's token; or put the token in THROTTR_AUTH_TOKEN",
  },
  tlsCa: {
    usage: '--tls-ca <file>',
    variable: 'THROTTR_TLS_CA',
    help: 'certificates to trust, in PEM; turns on TLS for --host and --port',
  },
  valueSize: {
    usage: '--value-size <type>',
    variable: 'THROTTR_VALUE_SIZE',
    help: 'uint8, uint16, uint32 or uint64; only for the original Throttr server, which cannot be asked',
  },
  timeout: {
    usage: '--timeout <duration>',
    variable: 'THROTTR_TIMEOUT',
    help: 'how long the server may stay silent',
    default: DEFAULT_TIMEOUT,
  },
} as const;

type Name = keyof typeof CONNECTION_FLAGS;
export type ConnectionFlags = Partial<Record<Name, string>>;

/** A server that listens on every address is reached on loopback. */
const LOOPBACK = new Map([
  ['0.0.0.0', '127.0.0.1'],
  ['::', '::1'],
]);

/** A flag beats its variable, and any flag that gives an address beats THROTTR_URL and THROTTR_SOCKET. */
export function clientOptionsFrom(
  flags: ConnectionFlags,
  env: NodeJS.ProcessEnv,
): ClientOptions & { url: string } {
  const given = (name: Name): string | undefined =>
    flags[name] ?? (env[CONNECTION_FLAGS[name].variable] || undefined);
  const spelling = (name: Name): string =>
    name in flags ? CONNECTION_FLAGS[name].usage.split(' ')[0] : CONNECTION_FLAGS[name].variable;

  /** Reads one setting as the server does, but alone, so that an unused one cannot be at fault. */
  function serverOption<Shared extends Name & keyof Settings>(name: Shared): NonNullable<Settings[Shared]> {
    const { variable } = CONNECTION_FLAGS[name];
    const options = optionsFrom(name in flags ? { [name]: flags[name] } : {}, { [variable]: env[variable] });
    return options[name] as NonNullable<Settings[Shared]>;
  }

  function tcpUrl(): string {
    const listening = serverOption('host');
    const host = LOOPBACK.get(listening) ?? listening;
    const port = serverOption('port');
    if (port === 0) throw misuse(`${spelling('port')} is 0; give the port in the server's start-up line.`);
    const scheme = given('tlsCa') === undefined ? 'throttr' : 'throttrs';
    return `${scheme}://${isIPv6(host) ? `[${host}]` : host}:${port}`;
  }

  function socketUrl(): string {
    return `unix://${resolve(serverOption('socket'))}`;
  }

  function url(): string {
    const part = (['socket', 'host', 'port'] as const).find((name) => name in flags);
    if (part === undefined) return given('url') ?? (given('socket') ? socketUrl() : tcpUrl());
    if ('url' in flags) throw misuse(`--url and --${part} both say where the server is; give only one.`);
    return part === 'socket' ? socketUrl() : tcpUrl();
  }

  return {
    url: url(),
    valueSize: given('valueSize') === undefined ? undefined : serverOption('valueSize'),
    timeout: duration(given('timeout') ?? DEFAULT_TIMEOUT, spelling('timeout')),
  };
}

/** The client's errors name its options, which have other names here. */
export function inFlagTerms(error: unknown): unknown {
  if (!(error instanceof ThrottrError)) return error;
  const message = error.message
    .replace(/^url must/, '--url or THROTTR_URL must')
    .replace(/^tls needs/, '--tls-ca or THROTTR_TLS_CA needs')
    .replace('in tls.ca', 'in --tls-ca')
    .replace('in the token option', 'in --auth-token-file or THROTTR_AUTH_TOKEN')
    .replace(/^timeout must/, '--timeout or THROTTR_TIMEOUT must')
    .replace(/(needs|check) (?:the )?valueSize(?: option)?/, '$1 --value-size');
  return new ThrottrError(error.code, message, { cause: error });
}
