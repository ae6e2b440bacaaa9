import { AlgorithmId } from '../../rules/algorithms.js';
import { Kind } from '../store.js';
import { CONCURRENCY_LUA } from './concurrency/lua.js';
import { FIXED_WINDOW_LUA, FIXED_WINDOW_QUICK_LUA } from './fixed-window/lua.js';
import { SLIDING_WINDOW_LUA } from './sliding-window/lua.js';
import { TOKEN_BUCKET_LUA, TOKEN_BUCKET_QUICK_LUA } from './token-bucket/lua.js';

export interface LuaImplementation {
  /** The kind of record in which the algorithm keeps its state. */
  readonly kind: Kind;
  /** The arithmetic as the body of a Lua function, whose result `redis/lua/limit.ts` describes. */
  readonly lua: string;
  /** Its twin in plain doubles, if it has one, as `redis/lua/quick-limit.ts` describes. */
  readonly quickLua?: string;
}

/** How the Redis store carries out each algorithm. */
export const LUA_IMPLEMENTATIONS: Readonly<Record<AlgorithmId, LuaImplementation>> = {
  [AlgorithmId.FixedWindow]: { kind: Kind.Counter, lua: FIXED_WINDOW_LUA, quickLua: FIXED_WINDOW_QUICK_LUA },
  [AlgorithmId.TokenBucket]: { kind: Kind.Bucket, lua: TOKEN_BUCKET_LUA, quickLua: TOKEN_BUCKET_QUICK_LUA },
  [AlgorithmId.SlidingWindow]: { kind: Kind.SlidingWindow, lua: SLIDING_WINDOW_LUA },
  [AlgorithmId.Concurrency]: { kind: Kind.Concurrency, lua: CONCURRENCY_LUA },
};
