import type { Summary } from './routes.js';

/** Rates are per second. Null breaks a chart's line. */
export interface Sample {
  seconds: number;
  requests: number | null;
  allowed: number | null;
  denied: number | null;
  memory: number | null;
  maxMemory: number | null;
}

export const KEPT_SECONDS = 300;
/** A longer silence is drawn as a gap, since an average over it would hide what happened. */
const GAP_SECONDS = 6;
const NO_RATES = { requests: null, allowed: null, denied: null };

/** Turns the server's running totals into rates. */
export class History {
  samples: Sample[] = [];
  #last: Summary | undefined;

  add(summary: Summary, seconds: number): void {
    const last = this.#last;
    const elapsed =
      last?.startedAtMs === summary.startedAtMs ? (summary.uptimeMs - last.uptimeMs) / 1000 : -1;
    if (elapsed === 0) return;
    this.#last = summary;
    // The upper bound keeps the samples in order when this machine's clock is set back.
    this.samples = this.samples.filter(
      (kept) => kept.seconds >= seconds - KEPT_SECONDS && kept.seconds < seconds,
    );
    const levels = { seconds, memory: summary.memoryBytes, maxMemory: summary.maxMemoryBytes };
    if (last && elapsed > 0 && elapsed <= GAP_SECONDS) {
      const rate = (total: keyof typeof NO_RATES): number =>
        Math.max(0, summary[total] - last[total]) / elapsed;
      this.samples.push({
        ...levels,
        requests: rate('requests'),
        allowed: rate('allowed'),
        denied: rate('denied'),
      });
    } else {
      this.samples.push({ ...NO_RATES, seconds, memory: null, maxMemory: null });
    }
  }
}
