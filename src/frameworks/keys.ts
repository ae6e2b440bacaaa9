import { createHash } from 'node:crypto';
import { MAX_KEY_BYTES } from '../rules/bounds.js';
import { invalid } from '../rules/checks.js';

/** A prefix of this size leaves room in the key for a hash. */
const MAX_PREFIX_BYTES = 128;
/** UTF-8 would turn every lone surrogate into the same character. */
const LONE_SURROGATE = /\p{Surrogate}/u;

export function checkPrefix(prefix: unknown): void {
  const fits = typeof prefix === 'string' && prefix !== '' && Buffer.byteLength(prefix) <= MAX_PREFIX_BYTES;
  if (!fits || prefix.includes('|') || LONE_SURROGATE.test(prefix)) {
    throw invalid(`prefix must name this limiter in 1 to ${MAX_PREFIX_BYTES} bytes of text, without "|".`);
  }
}

/**
 * `prefix|scope|key`, or `prefix|hash` if that cannot be sent as it is. Neither the prefix, the escaped
 * scope nor the hash has a bar in it, so no choice of `key` reaches another counter.
 */
export function counterKey(prefix: string, scope: string, key: unknown): string {
  const rest = `${scope.replace(/[%|]/g, encodeURIComponent)}|${String(key)}`;
  const plain = `${prefix}|${rest}`;
  if (Buffer.byteLength(plain) <= MAX_KEY_BYTES && !LONE_SURROGATE.test(rest)) return plain;
  return `${prefix}|${createHash('sha256').update(rest, 'utf16le').digest('base64url')}`;
}
