import type { Duration } from '../base/duration.js';
import type { Logger, LogLevel } from '../base/log.js';
import type { Policies } from '../rules/policies.js';

export interface ServerOptions {
  /** The TCP port, 9000 by default. 0 picks a free one. */
  port?: number;
  /** The address to listen on, `127.0.0.1` by default. */
  host?: string;
  /** The path of a Unix socket to listen on as well as TCP. */
  socket?: string;
  /** The width of quotas, TTLs and lengths on the wire, `uint16` by default. Clients must use the same. */
  valueSize?: 'uint8' | 'uint16' | 'uint32' | 'uint64';
  /** The version of the Throttr protocol, `7.3` by default. */
  protocol?: '7.3' | '7.1' | '6';
  /** A TCP port for the memcrab protocol, which is off by default. 0 picks a free one. */
  memcrabPort?: number;
  /** `v0`, the default, starts with a Version message. `unversioned` has none, and numbers its requests from Ping. */
  memcrabDialect?: 'v0' | 'unversioned';
  /** A TCP port for the Flin protocol, which is off by default. 0 picks a free one. */
  flinPort?: number;
  /** A TCP port on which Redis clients can ask for limits, which is off by default. 0 picks a free one. */
  respPort?: number;
  /** A port for Envoy's rate-limit service over gRPC, which is off by default and needs `envoyConfig`. 0 picks a free one. */
  grpcPort?: number;
  /** A port for health, metrics, limits and the dashboard over HTTP, which is off by default. 0 picks a free one. */
  httpPort?: number;
  /** Without a token, the names by which the HTTP port may be called, besides addresses, `localhost` and `host`. */
  httpAllowHost?: string | readonly string[];
  /** The path of a file of named policies in YAML or JSON, which is read again when it changes, or what such a file holds. */
  policies?: string | Policies;
  /** The path of a file of envoyproxy/ratelimit, or of a folder of them, which is read again when it changes. */
  envoyConfig?: string;
  /** The key table. `auto`, the default, is `native` wherever the addon loads. A URL names a Redis server or cluster. */
  store?: 'auto' | 'native' | 'js' | (string & {});
  /** What keys and channels start with in Redis, `throttr:` by default. */
  keyPrefix?: string;
  /** How long a request waits for Redis, in milliseconds or like `'750ms'` (the default). */
  storeTimeout?: Duration;
  /** The path of a certificate chain in PEM, which the node shows to a Redis that asks for one. */
  storeTlsCert?: string;
  /** The path of that certificate's private key in PEM. */
  storeTlsKey?: string;
  /** The path of the authorities in PEM to trust for Redis, instead of the public ones. */
  storeTlsCa?: string;
  /** The user to sign in to the Sentinels as, if it is not their default one. */
  storeSentinelUser?: string;
  /** The Sentinels' own password. The one in `store` is for the master alone. */
  storeSentinelPassword?: string;
  /** The socket layer. `auto`, the default, is `native` wherever the addon loads. */
  streams?: 'auto' | 'native' | 'node';
  /** Threads in all, from 1 (the default) to 64. Those beyond the first do socket I/O, and need native streams. */
  threads?: number;
  /** The largest request accepted, in bytes or like `'16mb'` (the default). From 1kb to 1gb. */
  maxRequestSize?: number | string;
  /** How far a subscriber may fall behind before it is dropped, in bytes or like `'8mb'` (the default). */
  maxBacklog?: number | string;
  /** What the records may take, in bytes or like `'512mb'`. By default what fits the container or machine, about half of its memory. */
  maxMemory?: number | string;
  /** At `maxMemory`, `none` (the default) refuses new records, and `lru` first removes the buffers used least recently. */
  eviction?: 'none' | 'lru';
  /** The most open connections, 100,000 by default. */
  maxConnections?: number;
  /** The most channels that one connection may subscribe to, 100,000 by default. */
  maxSubscriptions?: number;
  /** The total for half-received requests and unsent replies over all connections. By default `'2gb'`, or less in little memory. */
  maxBuffered?: number | string;
  /** How long a request may stay half sent, in milliseconds or like `'60s'` (the default). */
  requestTimeout?: Duration;
  /** Closes a connection that has been silent for this long. Off by default. */
  idleTimeout?: Duration;
  /** A file to load records from at the start, and to save them in periodically and on `close`. */
  snapshot?: string;
  /** The time between snapshots, in milliseconds or like `'30s'` (the default). */
  snapshotInterval?: Duration;
  /**
   * With `snapshot`, writes each change to a journal before its reply. `'second'` syncs it every second, and
   * `'always'` before the reply. The default is `'off'`.
   */
  journal?: 'off' | 'second' | 'always';
  /** Makes clients send this token, of up to 255 bytes, before anything else. */
  authToken?: string;
  /** The path of a file that holds the token, instead of `authToken`. */
  authTokenFile?: string;
  /** The only addresses that may connect over TCP, such as `['10.0.0.0/8', '::1']` or one string with commas. */
  allow?: string | readonly string[];
  /** The path of a certificate chain in PEM. With `tlsKey`, it turns on TLS for every TCP port. */
  tlsCert?: string;
  /** The path of the certificate's private key in PEM. */
  tlsKey?: string;
  /** Logs to stdout from this level up. An embedded server is `silent` by default. */
  logLevel?: LogLevel;
  /** Takes the log instead of stdout, at every level: `logLevel` does not apply. A pino instance fits. */
  logger?: Logger;
}

type Chosen =
  | 'port'
  | 'host'
  | 'valueSize'
  | 'protocol'
  | 'memcrabDialect'
  | 'store'
  | 'streams'
  | 'threads'
  | 'eviction'
  | 'journal'
  | 'logLevel';
type Amount =
  | 'maxRequestSize'
  | 'maxBacklog'
  | 'maxConnections'
  | 'maxSubscriptions'
  | 'requestTimeout'
  | 'snapshotInterval';
type OptionalAmount =
  | 'memcrabPort'
  | 'flinPort'
  | 'respPort'
  | 'grpcPort'
  | 'httpPort'
  | 'maxMemory'
  | 'maxBuffered'
  | 'idleTimeout'
  | 'storeTimeout';
type OptionalText =
  | 'socket'
  | 'snapshot'
  | 'envoyConfig'
  | 'authToken'
  | 'authTokenFile'
  | 'tlsCert'
  | 'tlsKey'
  | 'keyPrefix'
  | 'storeTlsCert'
  | 'storeTlsKey'
  | 'storeTlsCa'
  | 'storeSentinelUser'
  | 'storeSentinelPassword';

/** `ServerOptions` once checked, with defaults filled in, sizes in bytes and times in milliseconds. */
export interface Settings
  extends
    Required<Pick<ServerOptions, Chosen>>,
    Record<Amount, number>,
    Record<OptionalAmount, number | undefined>,
    Record<OptionalText, string | undefined> {
  allow: readonly string[] | undefined;
  httpAllowHost: readonly string[] | undefined;
  policies: string | object | undefined;
  logger: Logger | undefined;
}
