import { AlgorithmId } from '../../src/rules/algorithms.js';
import { Op, RuleFlag, Unit } from '../../src/store/batch.js';
import { Kind } from '../../src/store/store.js';
import {
  change,
  decision,
  insert,
  LARGEST,
  type Operation,
  purge,
  query,
  release,
  renew,
  type Rule,
  set,
} from '../store/driver.js';
import { NO_BLOCK, stateOf } from '../store/states.js';
import type { Random } from './random.js';

const KINDS_BY_ALGORITHM = [Kind.Counter, Kind.Bucket, Kind.SlidingWindow, Kind.Concurrency];

/** Makes operations on limiters that are mostly well formed, so that records live long enough to grow and change. */
export class LimiterOperations {
  readonly #random: Random;
  readonly #keys: number;
  /** One number in this many is taken from the whole range. */
  readonly #wildness: number;

  constructor(random: Random, keys: number) {
    this.#random = random;
    this.#keys = keys;
    this.#wildness = random.pick([3, 12, 200]);
  }

  /** A whole group, or one operation. `time` is in nanoseconds. */
  next(time: bigint): Operation[] {
    const random = this.#random;
    const { key, algorithm } = this.#key();
    const keys = () => random.some(random.pick([1, 1, 3, 18]), () => this.#key(AlgorithmId.Concurrency).key);
    switch (random.below(16)) {
      case 0:
        return [purge(key), this.#restore(key, KINDS_BY_ALGORITHM[algorithm], time)];
      case 1:
      case 2:
        return release(this.#lease(), ...keys());
      case 3:
        return renew(this.#lease(), ...keys());
      case 4: {
        const op = Op.PatchQuota + random.below(6);
        const value = 'v'.repeat(random.size(40_000));
        return [
          random.pick([insert(key), query(key), change(op, key, this.#number(5000)), set('buffer', value)]),
        ];
      }
      default: {
        const rules = random.some(random.pick([1, 1, 4, 18]), () => this.#rule());
        return decision(random.oneIn(6) ? RuleFlag.Force : 0, rules);
      }
    }
  }

  #number(usualMost: number): bigint {
    return this.#random.oneIn(this.#wildness) ? this.#random.edgy(64) : BigInt(this.#random.size(usualMost));
  }

  #lease(): bigint {
    return 1n + BigInt(this.#random.size(40));
  }

  /** Each key nearly always meets the same algorithm. */
  #key(algorithm: number = this.#random.below(4)): { key: string; algorithm: number } {
    const number = this.#random.below(this.#keys);
    const owner = this.#random.oneIn(50) ? this.#random.below(4) : algorithm;
    return { key: `${owner}:${number}`.padEnd((number * 37) % 256, '.'), algorithm };
  }

  #rule(): Rule {
    const random = this.#random;
    const { key, algorithm } = this.#key();
    const holds = algorithm === AlgorithmId.Concurrency;
    const term = () => (random.oneIn(5) ? this.#number(100_000) : 0n);
    return {
      key,
      algorithm,
      limit: random.oneIn(3) ? this.#number(4096) : random.pick([5n, 4096n]),
      windowMs: random.oneIn(5) ? this.#number(10_000_000) : 60_000n,
      burst: term(),
      cost: random.oneIn(2) ? 1n : this.#number(20) * (!holds && random.oneIn(3) ? -1n : 1n),
      blockMs: term(),
      maxDelayMs: algorithm === AlgorithmId.TokenBucket ? term() : 0n,
      lease: holds ? this.#lease() : 0n,
    };
  }

  /** A state of the right shape with any numbers, which is then sometimes cut short or given a wrong byte. */
  #restore(key: string, kind: Kind, time: bigint): Operation {
    const random = this.#random;
    const span = () => (random.oneIn(2) ? 0n : this.#number(1e11));
    const most =
      kind === Kind.Concurrency ? random.pick([5, 5, 5, 4097]) : kind === Kind.SlidingWindow ? 18 : 0;
    const count = random.oneIn(6) ? most - random.below(2) : random.size(most);
    const entries = Array.from({ length: count }, span)
      .sort((a, b) => Number(b - a))
      .map((before) => [
        before,
        count > 20 ? 1n : this.#number(5) || 1n,
        ...(kind === Kind.Concurrency ? [this.#lease()] : []),
      ]);
    const head = [random.oneIn(2) ? 60_000n : this.#number(1e7), this.#number(10), span(), span()];
    let state = Buffer.from(stateOf(head, random.oneIn(2) ? NO_BLOCK : span(), entries.flat()), 'hex');
    if (random.oneIn(6)) state[random.below(state.length)] = random.below(256);
    if (random.oneIn(4)) state = state.subarray(0, random.pick([0, 16, random.below(state.length)]));
    const ttl = random.oneIn(10) ? LARGEST - random.edgy(8) : time + this.#number(1e12);
    const amount = this.#number(10);
    return { op: Op.Restore, key, kind, unit: Unit.Milliseconds, ttl, amount, state: state.toString('hex') };
  }
}
