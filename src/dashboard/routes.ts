import { authorization } from './token.js';

export interface Summary {
  version: string;
  store: string;
  streams: string;
  startedAtMs: number;
  uptimeMs: number;
  requests: number;
  allowed: number;
  denied: number;
  /** The store's figures are null where Redis withholds them. */
  counters: number | null;
  buffers: number | null;
  memoryBytes: number | null;
  maxMemoryBytes: number | null;
  connections: number;
  expired: number | null;
  evicted: number | null;
  refusals: number;
}

export interface Key {
  key: string;
  kind: 'counter' | 'bucket' | 'sliding-window' | 'concurrency' | 'buffer';
  /** The amount is in decimal, since it may take 64 bits. */
  amount: string | null;
  ttlMs: number | null;
  lastMinute: number;
  total: number;
}

export interface Connection {
  id: string;
  protocol: string;
  peer: string;
  connectedAtMs: number;
  bytesRead: number;
  bytesWritten: number;
}

export interface Channel {
  name: string;
  subscribers: number;
}

export interface DeniedCaller {
  /** A `key` belongs to no policy, and a `shared` rule to no caller. */
  kind: 'key' | 'caller' | 'hash' | 'shared';
  name: string;
  policy: string | null;
  shadow: boolean;
  rules: string[];
  denials: number;
  /** This is there if the key is that of one of Envoy's descriptors. */
  descriptor?: { domain: string; unit: string; entries: string };
}

/** Its counts are totals since the server started. */
export interface LimitRow {
  name: string;
  mode: 'enforce' | 'shadow';
  rules: { name: string; words: string; denials: number }[];
  details: string[];
  allowed: number;
  denied: number;
  wouldDeny: number;
}

export interface PolicyFile {
  path: string | null;
  loadedMs: number;
  fault: string | null;
}

export interface Allowance {
  name: string;
  words: string;
  shared: boolean;
  capacity: number;
  remaining: number;
  /** It is null if the allowance is never whole again. */
  resetMs: number | null;
}

/** One caller that the text of a look-up can stand for. */
export interface Meaning {
  form: 'key' | 'header' | 'network' | 'hash';
  tier: string;
  fault: string | null;
  rules: Allowance[];
}

interface Walk {
  keys: Key[];
  done: boolean;
  progress: number;
}

export interface Routes {
  summary: Summary;
  keys: Walk & { more: boolean };
  busiest: Walk & { ageMs: number | null };
  connections: { total: number; connections: Connection[] };
  channels: { total: number; channels: Channel[] };
  denied: { callers: DeniedCaller[] };
  policies: {
    uptimeMs: number;
    file: PolicyFile | null;
    envoyFile: PolicyFile | null;
    total: number;
    matching: number;
    rows: LimitRow[];
  };
  'policy-names': { names: string[] };
  'look-up': { tiers: string[]; headers: string[]; meanings: Meaning[] };
}

/** An answer other than 200. */
export class Refusal extends Error {
  constructor(
    readonly status: number,
    readonly reason: string | undefined,
  ) {
    super(reason ?? `The server answered with status ${status}.`);
  }
}

const TIMEOUT_MS = 5000;

export async function ask<Route extends keyof Routes>(
  route: Route,
  signal: AbortSignal,
  query?: Record<string, string>,
): Promise<Routes[Route]> {
  const response = await fetch(`dashboard/${route}`, {
    // A query may hold a secret, and proxies log URLs.
    headers: { ...authorization(), ...(query && { 'Throttr-Query': String(new URLSearchParams(query)) }) },
    cache: 'no-store',
    signal: AbortSignal.any([signal, AbortSignal.timeout(TIMEOUT_MS)]),
  });
  // A proxy's error page is not JSON.
  const body: unknown = await (response.ok ? response.json() : response.json().catch(() => null));
  signal.throwIfAborted();
  if (response.ok) return body as Routes[Route];
  const reason = (body as { error?: unknown } | null)?.error;
  throw new Refusal(response.status, typeof reason === 'string' ? reason : undefined);
}
