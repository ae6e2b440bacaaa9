import { MAX_CONCURRENCY, MAX_WINDOW_MS } from './bounds.js';

/** An algorithm's number on the wire and in a batch. */
export const enum AlgorithmId {
  FixedWindow,
  TokenBucket,
  SlidingWindow,
  Concurrency,
}

export type Algorithm = 'fixed-window' | 'token-bucket' | 'sliding-window' | 'concurrency';

export interface AlgorithmRow {
  readonly id: AlgorithmId;
  /** The fields that only this algorithm takes. */
  readonly ownFields: readonly ('burst' | 'maxDelay' | 'calendar')[];
  /** Whether a charge is a hold that its lease gives back. It can then be neither refunded nor forced. */
  readonly leases?: true;
  readonly maxLimit?: number;
  /** With nothing left and the whole allowance `resetMs` away, the wait for one unit. A `burst` of 0 is the limit. */
  readonly nextUnitMs: (resetMs: number, limit: number, windowMs: number, burst: number) => number;
}

const atReset = (resetMs: number): number => resetMs;

/** The one list of algorithms, in the order of their ids. Each has a folder in `store/algorithms` and a file in `native/table/algorithms`. */
export const ALGORITHMS: Readonly<Record<Algorithm, AlgorithmRow>> = {
  'fixed-window': { id: AlgorithmId.FixedWindow, ownFields: ['calendar'], nextUnitMs: atReset },
  'token-bucket': {
    id: AlgorithmId.TokenBucket,
    ownFields: ['burst', 'maxDelay'],
    nextUnitMs: (resetMs, limit, windowMs, burst) =>
      Math.max(Math.ceil(resetMs - (((burst || limit) - 1) * Math.min(windowMs, MAX_WINDOW_MS)) / limit), 1),
  },
  'sliding-window': { id: AlgorithmId.SlidingWindow, ownFields: [], nextUnitMs: atReset },
  concurrency: {
    id: AlgorithmId.Concurrency,
    ownFields: [],
    leases: true,
    maxLimit: MAX_CONCURRENCY,
    nextUnitMs: atReset,
  },
};

export const ALGORITHM_NAMES = Object.keys(ALGORITHMS) as readonly Algorithm[];

/** The same rows, each at its id. */
export const ALGORITHMS_BY_ID: readonly AlgorithmRow[] = Object.values(ALGORITHMS);

/** Finds one of `names` as people type it: in any letter case, and with `_` for `-`. */
export function nameIn<Name extends string>(names: readonly Name[], typed: unknown): Name | undefined {
  if (names.includes(typed as Name)) return typed as Name;
  return typeof typed === 'string'
    ? names.find((name) => name === typed.toLowerCase().replaceAll('_', '-'))
    : undefined;
}
