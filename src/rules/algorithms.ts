import { MAX_WINDOW_MS } from './bounds.js';

/** An algorithm's number on the wire and in a batch. */
export const enum AlgorithmId {
  FixedWindow,
  TokenBucket,
  SlidingWindow,
  Concurrency,
}

export type Algorithm = 'fixed-window' | 'token-bucket';

export interface AlgorithmRow {
  readonly id: AlgorithmId;
  /** Whether a rule may give `burst`. */
  readonly hasBurst: boolean;
  /** With nothing left and the whole allowance `resetMs` away, the wait for one unit. A `burst` of 0 is the limit. */
  readonly nextUnitMs: (resetMs: number, limit: number, windowMs: number, burst: number) => number;
}

/** The one list of algorithms. Each has a folder in `store/algorithms` and a file in `native/table/algorithms`. */
export const ALGORITHMS: Readonly<Record<Algorithm, AlgorithmRow>> = {
  'fixed-window': { id: AlgorithmId.FixedWindow, hasBurst: false, nextUnitMs: (resetMs) => resetMs },
  'token-bucket': {
    id: AlgorithmId.TokenBucket,
    hasBurst: true,
    nextUnitMs: (resetMs, limit, windowMs, burst) =>
      Math.max(Math.ceil(resetMs - (((burst || limit) - 1) * Math.min(windowMs, MAX_WINDOW_MS)) / limit), 1),
  },
};

export const ALGORITHM_NAMES = Object.keys(ALGORITHMS) as readonly Algorithm[];

/** The same rows, each at its id. */
export const ALGORITHMS_BY_ID: readonly AlgorithmRow[] = Object.values(ALGORITHMS).sort(
  (a, b) => a.id - b.id,
);

export function isAlgorithm(name: unknown): name is Algorithm {
  return ALGORITHM_NAMES.includes(name as Algorithm);
}
