/** The digits of 2^53, and the three bytes after a number that `putDecimal` may overwrite. */
export const MAX_DECIMAL_BYTES = 19;

/** The three digits of each number below 1,000, with the first in the lowest byte. */
const TRIPLES = Int32Array.from({ length: 1000 }, (_, value) =>
  Buffer.from(String(value).padStart(3, '0')).readUIntLE(0, 3),
);

/** Writes a whole number from 0 to 2^53 in ASCII, three digits at a time, and returns where it ends. */
export function putDecimal(view: DataView, at: number, value: number): number {
  if (value >= 1e9) {
    const rest = value % 1e9;
    return putTriples(view, putDecimal(view, at, (value - rest) / 1e9), rest | 0, 3);
  }
  // Division of 32-bit integers is much the quicker.
  const small = value | 0;
  const triples = small < 1e3 ? 0 : small < 1e6 ? 1 : 2;
  const first = triples === 0 ? small : triples === 1 ? (small / 1e3) | 0 : (small / 1e6) | 0;
  const zeros = first < 10 ? 2 : first < 100 ? 1 : 0;
  view.setInt32(at, TRIPLES[first] >> (8 * zeros), true);
  return putTriples(view, at + 3 - zeros, small, triples);
}

/** Writes the last `count` groups of three digits. */
function putTriples(view: DataView, at: number, value: number, count: number): number {
  const end = at + 3 * count;
  if (count > 2) view.setInt32(end - 9, TRIPLES[(value / 1e6) | 0], true);
  if (count > 1) view.setInt32(end - 6, TRIPLES[((value / 1e3) | 0) % 1000], true);
  if (count > 0) view.setInt32(end - 3, TRIPLES[value % 1000], true);
  return end;
}
