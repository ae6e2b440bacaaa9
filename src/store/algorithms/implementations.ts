import { AlgorithmId } from '../../rules/algorithms.js';
import { Field } from '../batch.js';
import { Kind } from '../store.js';
import { FIXED_WINDOW_LUA, FIXED_WINDOW_QUICK_LUA } from './fixed-window/lua.js';
import { weighFixedWindow, weighFixedWindowBig } from './fixed-window/weigh.js';
import { TOKEN_BUCKET_LUA, TOKEN_BUCKET_QUICK_LUA } from './token-bucket/lua.js';
import { weighTokenBucket, weighTokenBucketBig } from './token-bucket/weigh.js';
import type { Weighing } from './weighing.js';

export interface Implementation {
  /** The kind of record in which the algorithm keeps its state. */
  readonly kind: Kind;
  /** Weighs in doubles, which allocate nothing. Returns false if they would not be exact. */
  readonly weigh: (rule: Weighing<number>) => boolean;
  /** Weighs what doubles cannot. `maxSpan` is the time until the last deadline that the clock can hold. */
  readonly weighBig: (rule: Weighing<bigint>, maxSpan: bigint) => void;
  /** The same arithmetic as a Lua function, whose arguments `redis/lua/limit.ts` describes. */
  readonly lua: string;
  /** Its twin in plain doubles, as `redis/lua/quick-limit.ts` describes. */
  readonly quickLua: string;
}

/** How the TypeScript and Redis stores carry out each algorithm. */
export const IMPLEMENTATIONS: Readonly<Record<AlgorithmId, Implementation>> = {
  [AlgorithmId.FixedWindow]: {
    kind: Kind.Counter,
    weigh: weighFixedWindow,
    weighBig: weighFixedWindowBig,
    lua: FIXED_WINDOW_LUA,
    quickLua: FIXED_WINDOW_QUICK_LUA,
  },
  [AlgorithmId.TokenBucket]: {
    kind: Kind.Bucket,
    weigh: weighTokenBucket,
    weighBig: weighTokenBucketBig,
    lua: TOKEN_BUCKET_LUA,
    quickLua: TOKEN_BUCKET_QUICK_LUA,
  },
};

/** Gives undefined for an unknown algorithm, so `wellFormedRules` must see a rule before a store does. */
export function implementationOf(words: Int32Array, at: number): Implementation {
  return IMPLEMENTATIONS[words[at + Field.Algorithm] as AlgorithmId];
}
