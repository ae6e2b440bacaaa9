import { performance } from 'node:perf_hooks';
import type { Rows } from '../../store/rows.js';
import { type Key, keyOf, lastMinuteOf, totalOf } from './key.js';
import { type Source, Walk } from './walk.js';

const MAX_KEYS = 10;
/** A ranking is kept for this many times what it took, so that an open page costs a large store little. */
const REST_PER_WORK = 20;

/** Ranks keys by their reads and writes in the last complete minute, and then by all of them. */
export class Busiest {
  readonly #source: Source;
  #ranking: { keys: Key[]; at: number; restMs: number } | undefined;
  #next: { walk: Walk; keys: Key[] } | undefined;

  constructor(source: Source) {
    this.#source = source;
  }

  async ask(): Promise<object> {
    const last = this.#ranking;
    if (last === undefined || performance.now() - last.at >= last.restMs) await this.#advance();
    const [ranking, next] = [this.#ranking, this.#next];
    return {
      keys: (ranking ?? next)?.keys ?? [],
      ageMs: ranking === undefined ? null : Math.round(performance.now() - ranking.at),
      done: next === undefined,
      progress: next?.walk.progress ?? 1,
    };
  }

  stop(): void {
    this.#next?.walk.halt();
  }

  async #advance(): Promise<void> {
    const { walk, keys } = (this.#next ??= this.#start());
    try {
      await walk.advance();
    } catch (error) {
      this.#next = undefined;
      throw error;
    }
    if (!walk.done) return;
    this.#ranking = { keys, at: performance.now(), restMs: walk.workedMs * REST_PER_WORK };
    this.#next = undefined;
  }

  #start(): { walk: Walk; keys: Key[] } {
    const keys: Key[] = [];
    const place = (rows: Rows, row: number): boolean => {
      const total = totalOf(rows, row);
      if (total === 0) return true;
      const lastMinute = lastMinuteOf(rows, row);
      let rank = keys.length;
      while (rank > 0 && (lastMinute - keys[rank - 1].lastMinute || total - keys[rank - 1].total) > 0) rank--;
      if (rank === MAX_KEYS) return true;
      keys.splice(rank, 0, keyOf(rows, row, this.#source.clock));
      keys.length = Math.min(keys.length, MAX_KEYS);
      return true;
    };
    return { walk: new Walk(this.#source, place), keys };
  }
}
