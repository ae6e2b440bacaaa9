import { MAX_KEY_BYTES, MAX_RULES } from '../rules/bounds.js';
import { implementationOf } from './algorithms/implementations.js';
import { type Batch, Field } from './batch.js';

/** Whether the `Limit` operations between two words can be decided at all. */
export function wellFormedRules({ words, bytes }: Batch, from: number, to: number): boolean {
  if (to - from > MAX_RULES * Field.Stride) return false;
  for (let at = from; at < to; at += Field.Stride) {
    const keyAt = words[at + Field.KeyAt];
    const keySize = words[at + Field.KeySize];
    if (implementationOf(words, at) === undefined || keySize > MAX_KEY_BYTES) return false;
    if (isZero(words, at + Field.Limit) || isZero(words, at + Field.Window)) return false;
    for (let earlier = from; earlier < at; earlier += Field.Stride) {
      const otherAt = words[earlier + Field.KeyAt];
      if (words[earlier + Field.KeySize] !== keySize) continue;
      if (bytes.compare(bytes, otherAt, otherAt + keySize, keyAt, keyAt + keySize) === 0) return false;
    }
  }
  return true;
}

export function isZero(words: Int32Array, field: number): boolean {
  return (words[field] | words[field + 1]) === 0;
}
