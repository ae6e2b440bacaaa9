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
  const response = await fetch(`dashboard/${route}${query ? `?${new URLSearchParams(query)}` : ''}`, {
    headers: authorization(),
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
