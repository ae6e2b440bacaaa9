import { randomInt } from 'node:crypto';
import type { Instant } from '../base/clock.js';
import { MAX_KEY_BYTES } from '../rules/bounds.js';
import { copyBytes } from '../store/copy.js';

const SETS = 256;
const WAYS = 4;
const SLOTS = SETS * WAYS;
/** Two spans of this length are kept. */
export const DENIAL_SPAN_SECONDS = 150;

export interface DeniedKey {
  readonly key: Buffer;
  /** It is exact since the key took its slot, and so never too high. */
  readonly denials: number;
}

/** A Misra-Gries summary in sets of a few slots. A key that has over about 1/256 of all denials keeps its slot. */
class Summary {
  readonly #hashes = new Int32Array(SLOTS);
  readonly #denials = new Float64Array(SLOTS);
  /** The denials, less those of other keys that found no slot. A slot is free at 0. */
  readonly #weights = new Float64Array(SLOTS);
  readonly #sizes = new Uint8Array(SLOTS);
  readonly #keys = Buffer.allocUnsafeSlow(SLOTS * MAX_KEY_BYTES);

  count(hash: number, bytes: Buffer, start: number, size: number): void {
    const weights = this.#weights;
    const first = (hash >>> 24) * WAYS;
    let slot = first;
    for (let way = first; way < first + WAYS; way++) {
      if (this.#hashes[way] === hash && weights[way] > 0) {
        weights[way]++;
        return void this.#denials[way]++;
      }
      if (weights[way] < weights[slot]) slot = way;
    }
    if (weights[slot] > 1) return void weights[slot]--;
    this.#hashes[slot] = hash;
    this.#denials[slot] = weights[slot] = 1;
    this.#sizes[slot] = size;
    copyBytes(bytes, start, size, this.#keys, slot * MAX_KEY_BYTES);
  }

  addTo(totals: Map<string, number>): void {
    this.#weights.forEach((weight, slot) => {
      if (weight === 0) return;
      const key = this.#keys.toString(
        'latin1',
        slot * MAX_KEY_BYTES,
        slot * MAX_KEY_BYTES + this.#sizes[slot],
      );
      totals.set(key, (totals.get(key) ?? 0) + this.#denials[slot]);
    });
  }

  clear(): void {
    this.#weights.fill(0);
  }
}

/** The keys that were denied most in the last minutes, in a fixed amount of memory. Counting allocates nothing. */
export class DeniedKeys {
  readonly #now: Instant;
  readonly #seed = randomInt(2 ** 30);
  /** Even spans count in the first, and odd ones in the second. */
  readonly #summaries = [new Summary(), new Summary()];
  #span = 0;

  constructor(now: Instant) {
    this.#now = now;
  }

  count(bytes: Buffer, start: number, size: number): void {
    let hash = this.#seed;
    for (let at = start; at < start + size; at++)
      hash = Math.imul(hash ^ bytes[at], 0x9e3779b1) ^ (hash >>> 15);
    this.#present().count(Math.imul(hash, 0x85ebca6b), bytes, start, size);
  }

  /** The most denied come first. */
  all(): DeniedKey[] {
    this.#present();
    const totals = new Map<string, number>();
    for (const summary of this.#summaries) summary.addTo(totals);
    return [...totals]
      .sort((a, b) => b[1] - a[1])
      .map(([key, denials]) => ({ key: Buffer.from(key, 'latin1'), denials }));
  }

  #present(): Summary {
    const span = (this.#now.seconds / DENIAL_SPAN_SECONDS) | 0;
    for (let next = Math.max(this.#span + 1, span - 1); next <= span; next++)
      this.#summaries[next & 1].clear();
    this.#span = span;
    return this.#summaries[span & 1];
  }
}
