/** An algorithm's number on the wire and in a batch. */
export const enum AlgorithmId {
  FixedWindow,
  TokenBucket,
}

export type Algorithm = 'fixed-window' | 'token-bucket';

interface AlgorithmRow {
  readonly id: AlgorithmId;
  /** Whether a rule may give `burst`. */
  readonly hasBurst: boolean;
}

/** The one list of algorithms. Each has a folder in `store/algorithms` and a file in `native/table/algorithms`. */
export const ALGORITHMS: Readonly<Record<Algorithm, AlgorithmRow>> = {
  'fixed-window': { id: AlgorithmId.FixedWindow, hasBurst: false },
  'token-bucket': { id: AlgorithmId.TokenBucket, hasBurst: true },
};

export const ALGORITHM_NAMES = Object.keys(ALGORITHMS) as readonly Algorithm[];

export function isAlgorithm(name: unknown): name is Algorithm {
  return ALGORITHM_NAMES.includes(name as Algorithm);
}
