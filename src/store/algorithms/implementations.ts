import { AlgorithmId } from '../../rules/algorithms.js';
import { Field } from '../batch.js';
import { Kind } from '../store.js';
import { weighFixedWindow, weighFixedWindowBig } from './fixed-window/weigh.js';
import { weighTokenBucket, weighTokenBucketBig } from './token-bucket/weigh.js';
import type { Weighing } from './weighing.js';

export interface Implementation {
  /** The kind of record in which the algorithm keeps its state. */
  readonly kind: Kind;
  /** Weighs in doubles, which allocate nothing. Returns false if they would not be exact. */
  readonly weigh: (rule: Weighing<number>) => boolean;
  /** Weighs what doubles cannot. `maxSpan` is the time until the last deadline that the clock can hold. */
  readonly weighBig: (rule: Weighing<bigint>, maxSpan: bigint) => void;
}

/** How the TypeScript store carries out each algorithm. */
export const IMPLEMENTATIONS: Readonly<Record<number, Implementation>> = {
  [AlgorithmId.FixedWindow]: {
    kind: Kind.Counter,
    weigh: weighFixedWindow,
    weighBig: weighFixedWindowBig,
  },
  [AlgorithmId.TokenBucket]: {
    kind: Kind.Bucket,
    weigh: weighTokenBucket,
    weighBig: weighTokenBucketBig,
  },
};

/** Gives undefined for an unknown algorithm, so `wellFormedRules` must see a rule before a store does. */
export function implementationOf(words: Int32Array, at: number): Implementation {
  return IMPLEMENTATIONS[words[at + Field.Algorithm]];
}
