import { timingSafeEqual } from 'node:crypto';

/** AUTH gives the token's size in one byte. */
export const MAX_TOKEN_BYTES = 255;

/** The secret that AUTH must bring. Private fields keep it from `inspect` and JSON. */
export class Token {
  readonly #expected: Uint8Array;
  readonly #offered = new Uint8Array(1 + MAX_TOKEN_BYTES);

  constructor(secret: Uint8Array) {
    this.#expected = pad(secret, new Uint8Array(1 + MAX_TOKEN_BYTES));
  }

  /** The time taken depends on neither the secret's bytes nor its length. */
  matches(candidate: Uint8Array): boolean {
    return (
      candidate.length <= MAX_TOKEN_BYTES && timingSafeEqual(pad(candidate, this.#offered), this.#expected)
    );
  }
}

/** The length, the bytes and then zeros, so that one comparison of a fixed size covers everything. */
function pad(bytes: Uint8Array, into: Uint8Array): Uint8Array {
  into.fill(0).set(bytes, 1);
  into[0] = bytes.length;
  return into;
}
