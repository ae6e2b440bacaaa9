import { ThrottrError } from '../base/errors.js';
import { invalid } from '../rules/checks.js';
import { parseWindow } from '../rules/rule.js';
import { clearTimeout, setTimeout } from './real-time.js';
import type { Bytes, Client, LeaseOptions, LeaseResult } from './types.js';

/** A hold outlasts two renewals that fail. */
const RENEWALS_PER_WINDOW = 3;
const MAX_TIMER_MS = 2 ** 31 - 1;

export async function withLease<T>(
  client: Pick<Client, 'limit' | 'renew' | 'release'>,
  key: Bytes,
  options: LeaseOptions,
  work: (signal: AbortSignal) => T,
): Promise<LeaseResult<Awaited<T>>> {
  if (typeof work !== 'function') throw invalid('work must be a function.');
  const { algorithm = 'concurrency', cost } = Object(options) as Record<string, unknown>;
  if (algorithm !== 'concurrency') throw invalid('algorithm must be concurrency here, or be left out.');
  if (cost === 0) throw invalid('cost must be at least 1 here.');
  const { lease, ...result } = await client.limit(key, { ...options, algorithm });
  if (lease === undefined) return { ...result, allowed: false };

  const lost = new AbortController();
  const stop = keepRenewing(client, lease, parseWindow(options.window) as number, () =>
    lost.abort(
      new ThrottrError('ERR_LEASE_LOST', 'The lease has lapsed, so another caller may have taken its place.'),
    ),
  );
  try {
    return { ...result, allowed: true, value: await work(lost.signal) };
  } finally {
    stop();
    // A hold that cannot be released lapses by itself, and the work's own result matters more.
    await client.release(lease).catch(() => {});
  }
}

/** Returns what stops it. */
export function keepRenewing(
  client: Pick<Client, 'renew'>,
  lease: string,
  windowMs: number,
  onLost: () => void,
): () => void {
  let stopped = false;
  let lapse: NodeJS.Timeout | undefined;
  let next: NodeJS.Timeout | undefined;
  const stop = (): void => {
    stopped = true;
    clearTimeout(lapse);
    clearTimeout(next);
  };
  const lose = (): void => {
    stop();
    onLost();
  };
  const after = (ms: number, run: () => void): NodeJS.Timeout =>
    setTimeout(run, Math.min(ms, MAX_TIMER_MS)).unref();
  const carryOn = (renewed: boolean | undefined): void => {
    if (stopped) return;
    if (renewed === false) return lose();
    if (renewed) {
      clearTimeout(lapse);
      lapse = after(windowMs, lose);
    }
    next = after(Math.min(windowMs, MAX_TIMER_MS) / RENEWALS_PER_WINDOW, () => {
      void client
        .renew(lease)
        .catch(() => undefined)
        .then(carryOn);
    });
  };
  carryOn(true);
  return stop;
}
