import type { Duration } from '../base/duration.js';
import type { PolicyOptions } from '../rules/policy-call.js';
import type {
  LimitAllResult,
  LimitResult,
  PolicyResult,
  PolicyRuleResult,
  RuleResult,
} from '../rules/result.js';
import type {
  CalendarLimitOptions,
  CalendarRule,
  DecisionOptions,
  LimitOptions,
  Rule,
} from '../rules/rule.js';

export type { LimitAllResult, LimitResult, PolicyOptions, PolicyResult, PolicyRuleResult, RuleResult };

/** Text is sent as UTF-8. */
export type Bytes = string | Uint8Array;
export type ValueSize = 'uint8' | 'uint16' | 'uint32' | 'uint64';
export type TtlUnit = 'ns' | 'us' | 'ms' | 's' | 'm' | 'h';
export type Ttl = Duration | { amount: number | bigint; unit: TtlUnit };

export interface ClientOptions {
  /** `throttr://host:port`, `throttrs://host:port` for TLS, `host:port` or `unix:///path`. The default is `throttr://127.0.0.1:9000`. */
  url?: string;
  /** The token, of up to 255 bytes, is sent first on every connection, for a server that requires one. */
  token?: string;
  /** How a `throttrs://` server's certificate is verified. */
  tls?: {
    /** The certificates to trust, in PEM, instead of those that Node trusts. */
    ca?: Bytes | readonly Bytes[];
    /** The host name that the certificate must be for, instead of the URL's host. */
    servername?: string;
  };
  /** The client asks the server for its value size unless it is given. The original Throttr server cannot be asked. */
  valueSize?: ValueSize;
  /** How long the server may leave a call unanswered, connecting included. The default is 2 s. */
  timeout?: Duration;
  /** How many calls may wait for replies at once. The default is 100,000. */
  maxPending?: number;
}

export type LeaseOptions = Pick<LimitOptions, 'limit' | 'window' | 'cost' | 'block'> & {
  algorithm?: 'concurrency';
};

/** `value` is what the work gave, if it was allowed to run. */
export type LeaseResult<T> = RuleResult &
  ({ allowed: true; value: T } | { allowed: false; value?: undefined });

export type Update = {
  /** The default change is `'patch'`, which replaces. */
  change?: 'patch' | 'increase' | 'decrease';
} & (
  | { quota: number | bigint; ttl?: undefined }
  | {
      /** The amount is not a duration but a count of the record's own unit, which `query` and `get` report. */
      ttl: number | bigint;
      quota?: undefined;
    }
);

export interface TimeLeft {
  /** The time left is rounded down, in the record's own unit. */
  ttl: { amount: bigint; unit: TtlUnit };
  ttlMs: number;
}

export interface QueryResult extends TimeLeft {
  quota: bigint;
}

export interface GetResult extends TimeLeft {
  value: Buffer;
}

export interface ListEntry {
  key: Buffer;
  kind: 'counter' | 'buffer';
  unit: TtlUnit;
  /** When the record expires, in Unix time. */
  expiresAtNs: bigint;
  /** The time left, by this machine's clock. */
  ttlMs: number;
  bytesUsed: bigint;
}

export interface KeyStats {
  readsPerMinute: bigint;
  writesPerMinute: bigint;
  totalReads: bigint;
  totalWrites: bigint;
}

export interface StatsEntry extends KeyStats {
  key: Buffer;
}

export type CommandName =
  | 'insert'
  | 'query'
  | 'update'
  | 'purge'
  | 'set'
  | 'get'
  | 'list'
  | 'info'
  | 'stat'
  | 'stats'
  | 'subscribe'
  | 'unsubscribe'
  | 'publish'
  | 'connections'
  | 'connection'
  | 'channels'
  | 'channel'
  | 'whoami';

export interface Tally {
  total: bigint;
  /** The count in the last complete minute. */
  perMinute: bigint;
}

export interface ServerInfo {
  version: string;
  /** The server's clock, in Unix time. */
  nowSeconds: bigint;
  /** When the server started, in Unix time. */
  startedAtNs: bigint;
  requests: Tally;
  commands: Record<CommandName, Tally>;
  bytesRead: Tally;
  bytesWritten: Tally;
  keys: bigint;
  counters: bigint;
  buffers: bigint;
  counterBytes: bigint;
  bufferBytes: bigint;
  subscriptions: bigint;
  channels: bigint;
  connections: bigint;
}

export interface ConnectionInfo {
  /** The id is 32 lower-case hex digits, which also name the connection's own channel. */
  id: string;
  transport: 'tcp' | 'unix';
  ipVersion: number;
  /** The address is cut at 16 characters. */
  address: string;
  port: number;
  /** When the connection was opened, in Unix time. */
  connectedAtNs: bigint;
  bytesRead: bigint;
  bytesWritten: bigint;
  bytesPublished: bigint;
  bytesReceived: bigint;
  bytesAllocated: bigint;
  bytesConsumed: bigint;
  commands: Record<CommandName, bigint>;
}

export interface ChannelEntry {
  name: Buffer;
  bytesRead: bigint;
  bytesWritten: bigint;
  subscribers: bigint;
}

export interface Subscriber {
  id: string;
  /** When the subscription began, in Unix time. */
  subscribedAtNs: bigint;
  bytesRead: bigint;
  bytesWritten: bigint;
}

/** What a listener throws, or rejects with, becomes a process warning. */
export type Listener = (payload: Buffer, channel: Buffer) => unknown;

/** A refusal by the server is `false` or `null`. Any other failure rejects with a `ThrottrError`. */
export interface Client {
  /** Decides one request by all the rules of a policy in the server's file. The key may have up to 8,192 bytes. */
  limit(key: Bytes, options: PolicyOptions): Promise<PolicyResult>;
  /** Decides one request and charges it if it is allowed, in one atomic step. */
  limit(key: Bytes, options: (LimitOptions | CalendarLimitOptions) & DecisionOptions): Promise<LimitResult>;
  /** Decides 1 to 16 rules together. If one denies, none is charged. */
  limitAll(rules: readonly (Rule | CalendarRule)[], options?: DecisionOptions): Promise<LimitAllResult>;
  /** Starts a caller afresh under a policy, apart from its shared rules; false if it had spent nothing. */
  reset(key: Bytes, options: Pick<PolicyOptions, 'policy'>): Promise<boolean>;
  /** Frees the places that a lease holds; false if it holds none any more. */
  release(lease: string): Promise<boolean>;
  /** Lets a lease last for its window from now; false if it has lapsed or was released. */
  renew(lease: string): Promise<boolean>;
  /**
   * Runs `work` if a concurrency rule has a place for it, renews the lease meanwhile, and always releases it.
   * The signal aborts if the lease is lost.
   */
  withLease<T>(
    key: Bytes,
    options: LeaseOptions,
    work: (signal: AbortSignal) => T,
  ): Promise<LeaseResult<Awaited<T>>>;

  /** Creates a counter; false if the key is in use. */
  insert(key: Bytes, quota: number | bigint, ttl: Ttl): Promise<boolean>;
  query(key: Bytes): Promise<QueryResult | null>;
  /** False if there is no such record, or if the quota would leave its range. */
  update(key: Bytes, update: Update): Promise<boolean>;
  purge(key: Bytes): Promise<boolean>;
  /** Creates or replaces a buffer; false if the key holds a counter. */
  set(key: Bytes, value: Bytes, ttl: Ttl): Promise<boolean>;
  get(key: Bytes): Promise<GetResult | null>;

  list(): Promise<ListEntry[]>;
  info(): Promise<ServerInfo>;
  stat(key: Bytes): Promise<KeyStats | null>;
  stats(): Promise<StatsEntry[]>;

  /** A subscription lasts across reconnections, and keeps the process alive. */
  subscribe(channel: Bytes, listener: Listener): Promise<boolean>;
  /** Removes one listener, or all of the channel's; false if there was nothing to remove. */
  unsubscribe(channel: Bytes, listener?: Listener): Promise<boolean>;
  /** False if the channel has no subscribers. */
  publish(channel: Bytes, payload: Bytes): Promise<boolean>;

  connections(): Promise<ConnectionInfo[]>;
  connection(id: string): Promise<ConnectionInfo | null>;
  channels(): Promise<ChannelEntry[]>;
  channel(name: Bytes): Promise<Subscriber[] | null>;
  /** This connection's id, which changes at each reconnection. */
  whoami(): Promise<string>;

  /** Lets pending calls finish, then disconnects. Later calls reject. */
  close(): Promise<void>;
}
