const MAX_KEYS = 100_000;

interface Entry {
  hits: number;
  untilMs: number;
}

/**
 * Remembers the hits that the server did not count, for as long as their refunds may come. A refund names
 * only its key, so it is set against these hits first, and a doubt never raises the limit. Times are by
 * `Date.now`, which is what express-rate-limit decides a refund by.
 */
export class UncountedHits {
  readonly #entries = new Map<string, Entry>();
  /** Every entry has expired by this time. */
  #lastUntilMs = 0;
  /** Entries were dropped for room, so until this time any refund may be for one of them. */
  #droppedUntilMs = 0;

  add(key: string, keepMs: number): void {
    const now = Date.now();
    if (now > this.#lastUntilMs || this.#entries.size >= MAX_KEYS) {
      this.#droppedUntilMs = this.#lastUntilMs;
      this.#entries.clear();
    }
    const untilMs = now + keepMs;
    const entry = this.#entries.get(key);
    this.#entries.set(key, { hits: entry && now <= entry.untilMs ? entry.hits + 1 : 1, untilMs });
    this.#lastUntilMs = Math.max(this.#lastUntilMs, untilMs);
  }

  /** Returns true if a refund for the key must not reach the server. */
  absorbRefund(key: string): boolean {
    const now = Date.now();
    if (now > this.#lastUntilMs) {
      if (this.#entries.size > 0) this.#entries.clear();
      return false;
    }
    const entry = this.#entries.get(key);
    if (!entry || now > entry.untilMs) return now <= this.#droppedUntilMs;
    if (--entry.hits === 0) this.#entries.delete(key);
    return true;
  }
}
