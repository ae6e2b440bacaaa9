import type { Instant } from '../../base/clock.js';
import { AlgorithmId } from '../../rules/algorithms.js';
import { MAX_WINDOW_MS } from '../../rules/bounds.js';
import { Kind } from '../store.js';
import { applyConcurrency, weighConcurrency } from './concurrency/weigh.js';
import { applyFixedWindow, weighFixedWindow } from './fixed-window/weigh.js';
import { applySlidingWindow, weighSlidingWindow } from './sliding-window/weigh.js';
import { applyTokenBucket, weighTokenBucket } from './token-bucket/weigh.js';
import type { Applied, Weighing } from './weighing.js';

/** An algorithm changes only the state in its `Weighing`. It knows nothing of blocks, or of the other rules. */
export interface Implementation {
  /** The kind of record in which the algorithm keeps its state. */
  readonly kind: Kind;
  /** A longer window is taken for this one. */
  readonly maxWindowMs: number;
  /** Adjusts the state to the rule, then sets the standing, and a charge's retry and delay. */
  readonly weigh: (rule: Weighing, now: Instant) => void;
  /** Applies a charge, or a refund to a live state, whether or not it fits. Sets the standing that this leaves. */
  readonly apply: (rule: Weighing, now: Instant) => Applied;
}

/** How the TypeScript store carries out each algorithm. */
export const IMPLEMENTATIONS: Readonly<Record<AlgorithmId, Implementation>> = {
  [AlgorithmId.FixedWindow]: {
    kind: Kind.Counter,
    maxWindowMs: Infinity,
    weigh: weighFixedWindow,
    apply: applyFixedWindow,
  },
  [AlgorithmId.TokenBucket]: {
    kind: Kind.Bucket,
    maxWindowMs: MAX_WINDOW_MS,
    weigh: weighTokenBucket,
    apply: applyTokenBucket,
  },
  [AlgorithmId.SlidingWindow]: {
    kind: Kind.SlidingWindow,
    maxWindowMs: MAX_WINDOW_MS,
    weigh: weighSlidingWindow,
    apply: applySlidingWindow,
  },
  [AlgorithmId.Concurrency]: {
    kind: Kind.Concurrency,
    maxWindowMs: MAX_WINDOW_MS,
    weigh: weighConcurrency,
    apply: applyConcurrency,
  },
};
