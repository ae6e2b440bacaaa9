import type { Logger } from '../base/log.js';
import {
  duration,
  host,
  hostNames,
  keyPrefix,
  networks,
  oneOf,
  type Parser,
  path,
  pathOrObject,
  size,
  store,
  text,
  token,
  wholeNumber,
} from './parsers.js';
import type { ServerOptions, Settings } from './settings.js';

export type OptionName = keyof ServerOptions;

export interface OptionSpec<T = unknown> {
  /** As in `--help`, with its placeholder. An option without a flag is for the library alone. */
  readonly flag?: `--${string}`;
  /** A second variable, read when the option's own is unset. */
  readonly otherVariable?: string;
  readonly help: string;
  /** The default is written as a user would type it. */
  readonly default?: string;
  /** Replaces `default` on the command line. */
  readonly commandDefault?: string;
  /** Its value is never shown. One that is all secret has a variable but no flag, since any user can read a command line. */
  readonly secret?: boolean;
  readonly parser: Parser<T>;
}

/** Apart from the table, so that giving these options to a local store can be refused. */
export const REDIS_DEFAULTS = { keyPrefix: 'throttr:', timeoutMs: 750 } as const;

/** Counting the JavaScript thread. The addon has the same number. */
export const MAX_THREADS = 64;

const KB = 1024;
const MB = 1024 ** 2;
const GB = 1024 ** 3;

const logger: Parser<Logger> = {
  expects: 'an object with debug, info, warn and error methods',
  parse(value): Logger | undefined {
    const methods = Object(value) as Record<string, unknown>;
    const fits = ['debug', 'info', 'warn', 'error'].every((level) => typeof methods[level] === 'function');
    return fits ? (value as Logger) : undefined;
  },
};

/** The one list of options: flags, variables, `--help` and the library's checks all derive from it. */
export const OPTIONS: { readonly [Name in OptionName]-?: OptionSpec<Settings[Name]> } = {
  port: {
    flag: '--port <number>',
    help: 'TCP port; 0 picks a free one',
    default: '9000',
    parser: wholeNumber(0, 65535),
  },
  host: {
    flag: '--host <address>',
    help: 'address to listen on, IPv4 or IPv6',
    default: '127.0.0.1',
    parser: host,
  },
  socket: {
    flag: '--socket <path>',
    help: 'Unix socket to listen on as well as TCP',
    parser: path,
  },
  valueSize: {
    flag: '--value-size <type>',
    help: 'width of quotas, TTLs and lengths on the wire: uint8, uint16, uint32 or uint64',
    default: 'uint16',
    parser: oneOf('uint8', 'uint16', 'uint32', 'uint64'),
  },
  protocol: {
    flag: '--protocol <version>',
    help: 'Throttr protocol version: 7.3, 7.1 or 6',
    default: '7.3',
    parser: oneOf('7.3', '7.1', '6'),
  },
  memcrabPort: {
    flag: '--memcrab-port <number>',
    help: 'also serve the memcrab cache protocol on this port',
    parser: wholeNumber(0, 65535),
  },
  memcrabDialect: {
    flag: '--memcrab-dialect <name>',
    help: 'v0, or unversioned for clients that send no Version message',
    default: 'v0',
    parser: oneOf('v0', 'unversioned'),
  },
  flinPort: {
    flag: '--flin-port <number>',
    help: 'also serve the Flin cache protocol on this port',
    parser: wholeNumber(0, 65535),
  },
  respPort: {
    flag: '--resp-port <number>',
    help: 'serve limits to Redis clients on this port',
    parser: wholeNumber(0, 65535),
  },
  grpcPort: {
    flag: '--grpc-port <number>',
    help: "serve Envoy's rate-limit service over gRPC on this port",
    parser: wholeNumber(0, 65535),
  },
  httpPort: {
    flag: '--http-port <number>',
    help: 'serve health, metrics, limits and a dashboard over HTTP on this port',
    parser: wholeNumber(0, 65535),
  },
  httpAllowHost: {
    flag: '--http-allow-host <name,...>',
    help: 'names by which the HTTP port may be called when there is no token',
    parser: hostNames,
  },
  policies: {
    flag: '--policies <file>',
    help: 'named limits in YAML or JSON; the file is read again when it changes',
    parser: pathOrObject,
  },
  envoyConfig: {
    flag: '--envoy-config <path>',
    help: 'limits for Envoy: a file of envoyproxy/ratelimit, or a folder of them',
    parser: path,
  },
  store: {
    flag: '--store <kind|url>',
    help: 'key table: auto, native, js, or the URL of a Redis server or cluster to share with other nodes',
    default: 'auto',
    secret: true,
    parser: store,
  },
  keyPrefix: {
    flag: '--key-prefix <text>',
    help: `what keys and channels start with in Redis; by default ${REDIS_DEFAULTS.keyPrefix}`,
    parser: keyPrefix,
  },
  storeTimeout: {
    flag: '--store-timeout <duration>',
    help: `how long a request waits for Redis; by default ${REDIS_DEFAULTS.timeoutMs}ms`,
    parser: duration('10ms', '60s'),
  },
  storeTlsCert: {
    flag: '--store-tls-cert <file>',
    help: 'client certificate in PEM, for a Redis that asks for one',
    parser: path,
  },
  storeTlsKey: {
    flag: '--store-tls-key <file>',
    help: 'private key of that certificate in PEM',
    secret: true,
    parser: path,
  },
  storeTlsCa: {
    flag: '--store-tls-ca <file>',
    help: 'authorities in PEM to trust for Redis, instead of the public ones',
    parser: path,
  },
  storeSentinelUser: {
    flag: '--store-sentinel-user <name>',
    help: 'user to sign in to the Sentinels as; put their password in THROTTR_STORE_SENTINEL_PASSWORD',
    parser: text,
  },
  storeSentinelPassword: {
    otherVariable: 'THROTTR_STORE_SENTINEL_PASSWORD',
    help: "the Sentinels' own password",
    secret: true,
    parser: text,
  },
  streams: {
    flag: '--streams <kind>',
    help: 'socket layer: auto, native or node',
    default: 'auto',
    parser: oneOf('auto', 'native', 'node'),
  },
  threads: {
    flag: '--threads <number>',
    otherVariable: 'THREADS',
    help: `threads in all, from 1 to ${MAX_THREADS}; the extra ones do socket I/O; THREADS is read too`,
    default: '1',
    parser: wholeNumber(1, MAX_THREADS),
  },
  maxRequestSize: {
    flag: '--max-request-size <size>',
    help: 'largest request accepted, from 1kb to 1gb',
    default: '16mb',
    parser: size(KB, GB),
  },
  maxBacklog: {
    flag: '--max-backlog <size>',
    help: 'how far a subscriber may fall behind before it is dropped, from 1kb to 1gb',
    default: '8mb',
    parser: size(KB, GB),
  },
  maxMemory: {
    flag: '--max-memory <size>',
    help: 'what the records may take; by default what fits the container or machine, about half of its memory',
    parser: size(MB, 4096 * GB),
  },
  eviction: {
    flag: '--eviction <policy>',
    help: 'at --max-memory: none refuses new records, lru first removes the buffers used least recently',
    default: 'none',
    parser: oneOf('none', 'lru'),
  },
  maxConnections: {
    flag: '--max-connections <number>',
    help: 'most open connections',
    default: '100000',
    parser: wholeNumber(1, 4_000_000),
  },
  maxSubscriptions: {
    flag: '--max-subscriptions <number>',
    help: 'most channels that one connection may subscribe to',
    default: '100000',
    parser: wholeNumber(0, 4_000_000),
  },
  maxBuffered: {
    flag: '--max-buffered <size>',
    help: 'total for half-received requests and unsent replies over all connections; by default 2gb, or less in little memory',
    parser: size(MB, 4096 * GB),
  },
  requestTimeout: {
    flag: '--request-timeout <duration>',
    help: 'how long a request may stay half sent',
    default: '60s',
    parser: duration('100ms', '7d'),
  },
  idleTimeout: {
    flag: '--idle-timeout <duration>',
    help: 'close a connection that has been silent for this long',
    parser: duration('100ms', '7d'),
  },
  snapshot: {
    flag: '--snapshot <file>',
    help: 'load records from this file, and save them in it periodically and at shutdown',
    parser: path,
  },
  snapshotInterval: {
    flag: '--snapshot-interval <duration>',
    help: 'time between snapshots',
    default: '30s',
    parser: duration('10ms', '7d'),
  },
  journal: {
    flag: '--journal <mode>',
    help: 'with --snapshot, write each change before its reply, and sync every second or always',
    default: 'off',
    parser: oneOf('off', 'second', 'always'),
  },
  authToken: {
    otherVariable: 'THROTTR_AUTH_TOKEN',
    secret: true,
    help: 'token that clients must send first',
    parser: token,
  },
  authTokenFile: {
    flag: '--auth-token-file <file>',
    help: 'file with a token that clients must send first; or put the token in THROTTR_AUTH_TOKEN',
    parser: path,
  },
  allow: {
    flag: '--allow <cidr,...>',
    help: 'the only addresses that may connect over TCP',
    parser: networks,
  },
  tlsCert: {
    flag: '--tls-cert <file>',
    help: 'certificate chain in PEM; with --tls-key, turns on TLS',
    parser: path,
  },
  tlsKey: {
    flag: '--tls-key <file>',
    help: "the certificate's private key in PEM",
    parser: path,
  },
  logLevel: {
    flag: '--log-level <level>',
    help: 'least severe level logged: debug, info, warn, error or silent',
    default: 'silent',
    commandDefault: 'info',
    parser: oneOf('debug', 'info', 'warn', 'error', 'silent'),
  },
  logger: {
    help: 'takes the log instead of stdout',
    parser: logger,
  },
};

export const OPTION_NAMES = Object.keys(OPTIONS) as OptionName[];
