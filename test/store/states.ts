import { littleEndian } from '../support/bytes.js';
import { LARGEST } from './driver.js';

export const NO_BLOCK = LARGEST;

/** A limiter's state in hexadecimal, from its 64-bit words in the order that docs/snapshots.md gives. */
export function stateOf(...words: (bigint | bigint[])[]): string {
  return words
    .flat()
    .map((word) => littleEndian(word, 8).toString('hex'))
    .join('');
}
