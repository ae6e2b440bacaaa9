import { timingSafeEqual } from 'node:crypto';

/** AUTH gives the token's size in one byte. */
export const MAX_TOKEN_BYTES = 255;

/** The secret that AUTH must bring. Private fields keep it from `inspect` and JSON. */
export class Token {
  #version = 0;
  readonly #expected = new Uint8Array(1 + MAX_TOKEN_BYTES);
  readonly #offered = new Uint8Array(1 + MAX_TOKEN_BYTES);

  constructor(secret: Uint8Array) {
    this.replace(secret);
  }

  /** It goes up whenever the secret is replaced, for whoever remembers a request that matched. */
  version(): number {
    return this.#version;
  }

  replace(secret: Uint8Array): void {
    pad(secret, 0, secret.length, this.#expected);
    this.#version++;
  }

  /** The time taken depends on neither the secret's bytes nor its length. */
  matches(bytes: Uint8Array, start: number = 0, end: number = bytes.length): boolean {
    return (
      end - start <= MAX_TOKEN_BYTES && timingSafeEqual(pad(bytes, start, end, this.#offered), this.#expected)
    );
  }
}

/** The length, the bytes and then zeros, so that one comparison of a fixed size covers everything. */
function pad(bytes: Uint8Array, start: number, end: number, into: Uint8Array): Uint8Array {
  into.fill(0)[0] = end - start;
  for (let at = start; at < end; at++) into[1 + at - start] = bytes[at];
  return into;
}
