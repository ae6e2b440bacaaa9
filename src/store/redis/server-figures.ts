import { performance } from 'node:perf_hooks';
import type { Totals } from '../store.js';
import { unlessDenied } from './denied.js';
import type { Link } from './link.js';

type Figures = Pick<Totals, 'memoryBytes' | 'expired' | 'evicted'>;

interface Report {
  readonly address: string;
  /** The text of INFO, or `undefined` if it is denied. */
  readonly info: unknown;
}

/** Redis gives its uptime in whole seconds. */
const UPTIME_STEP_MS = 1000;

/** The totals that come from INFO. Each is absent unless every master gives it. */
export class ServerFigures {
  readonly #expired = new RisingCount('expired_keys');
  readonly #evicted = new RisingCount('evicted_keys');

  /** Calls must not overlap, since an older report would look like a count that was reset. */
  async read(masters: readonly Link[]): Promise<Figures> {
    const reports = await Promise.all(
      masters.map(async (link) => ({
        address: link.address,
        info: await unlessDenied(link.call('info', 'server', 'memory', 'stats')),
      })),
    );
    return {
      memoryBytes: numbersOf(reports, 'used_memory')?.reduce((sum, bytes) => sum + bytes, 0),
      expired: this.#expired.advance(reports),
      evicted: this.#evicted.advance(reports),
    };
  }
}

/** Adds up what each master has counted since it was last asked, so no failover, restart or reset lowers the sum. */
class RisingCount {
  readonly #field: string;
  #total = 0;
  /** The last count of each master's process. */
  #counts = new Map<string, number>();
  #askedAtMs = -Infinity;

  constructor(field: string) {
    this.#field = field;
  }

  advance(reports: readonly Report[]): number | undefined {
    const counts = numbersOf(reports, this.#field);
    if (counts === undefined) return undefined;
    const nowMs = performance.now();
    const ids = reports.map(({ address, info }) => infoField(info, 'run_id') ?? address);
    counts.forEach((count, i) => {
      // A new master that was already running may have counted for months, which would show as a burst.
      const uptimeMs = Number(infoField(reports[i].info, 'uptime_in_seconds') ?? Infinity) * 1000;
      const isYoung = uptimeMs <= nowMs - this.#askedAtMs + UPTIME_STEP_MS;
      const last = this.#counts.get(ids[i]) ?? (isYoung ? 0 : count);
      this.#total += count >= last ? count - last : count;
    });
    this.#counts = new Map(ids.map((id, i) => [id, counts[i]]));
    this.#askedAtMs = nowMs;
    return this.#total;
  }
}

export function infoField(info: unknown, name: string): string | undefined {
  return new RegExp(`^${name}:(.*)$`, 'm').exec(String(info))?.[1];
}

function numbersOf(reports: readonly Report[], name: string): number[] | undefined {
  const numbers = reports.map(({ info }) => Number(infoField(info, name)));
  return numbers.every(Number.isFinite) ? numbers : undefined;
}
