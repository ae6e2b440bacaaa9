// SHA-256 (FIPS 180-4) for the hot path, where `node:crypto` would allocate several objects for each call.

const PRIMES: number[] = [];
for (let n = 2; PRIMES.length < 64; n++) if (PRIMES.every((prime) => n % prime !== 0)) PRIMES.push(n);
const fraction = (root: number): number => (root % 1) * 2 ** 32;
const START = Int32Array.from(PRIMES.slice(0, 8), (prime) => fraction(Math.sqrt(prime)));
const ROUNDS = Int32Array.from(PRIMES, (prime) => fraction(Math.cbrt(prime)));

const state = new Int32Array(8);
const schedule = new Int32Array(64);

/** The digest of up to 256 MB as eight big-endian words, which the next call overwrites. */
export function sha256(bytes: Uint8Array, start: number, end: number): Int32Array {
  state.set(START);
  // The message is followed by a set bit, by zeros, and in the last eight bytes of a block by its length in bits.
  for (let at = start; at < end + 9;) {
    for (let word = 0; word < 16; word++, at += 4) {
      let value = 0;
      if (at + 4 <= end)
        value = (bytes[at] << 24) | (bytes[at + 1] << 16) | (bytes[at + 2] << 8) | bytes[at + 3];
      else if (at <= end)
        for (let i = at; i < at + 4; i++) value = (value << 8) | (i < end ? bytes[i] : i === end ? 0x80 : 0);
      schedule[word] = value;
    }
    if (at >= end + 9) schedule[15] = (end - start) * 8;
    compress();
  }
  return state;
}

const rotate = (word: number, bits: number): number => (word >>> bits) | (word << (32 - bits));

function compress(): void {
  for (let i = 16; i < 64; i++) {
    const early = schedule[i - 15];
    const late = schedule[i - 2];
    schedule[i] =
      schedule[i - 16] +
      schedule[i - 7] +
      (rotate(early, 7) ^ rotate(early, 18) ^ (early >>> 3)) +
      (rotate(late, 17) ^ rotate(late, 19) ^ (late >>> 10));
  }
  // prettier-ignore
  let a = state[0], b = state[1], c = state[2], d = state[3], e = state[4], f = state[5], g = state[6], h = state[7];
  for (let i = 0; i < 64; i++) {
    const first =
      (h + (rotate(e, 6) ^ rotate(e, 11) ^ rotate(e, 25)) + (g ^ (e & (f ^ g))) + ROUNDS[i] + schedule[i]) |
      0;
    const second = ((rotate(a, 2) ^ rotate(a, 13) ^ rotate(a, 22)) + ((a & b) | (c & (a | b)))) | 0;
    h = g;
    g = f;
    f = e;
    e = (d + first) | 0;
    d = c;
    c = b;
    b = a;
    a = (first + second) | 0;
  }
  state[0] += a;
  state[1] += b;
  state[2] += c;
  state[3] += d;
  state[4] += e;
  state[5] += f;
  state[6] += g;
  state[7] += h;
}
