// Leases as text, without the strings that `Buffer` would make.
import type { Writer } from '../../streams/writer.js';

const DIGITS = Buffer.from('ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_');
const VALUES = Int8Array.from({ length: 256 }, (_, byte) => DIGITS.indexOf(byte));

export function base64urlSize(byteCount: number): number {
  return Math.ceil((byteCount * 4) / 3);
}

export function writeBase64url(out: Writer, bytes: Uint8Array, size: number): void {
  let bits = 0;
  let count = 0;
  for (let at = 0; at < size; at++) {
    bits = (bits << 8) | bytes[at];
    for (count += 8; count >= 6; count -= 6) out.byte(DIGITS[(bits >> (count - 6)) & 63]);
  }
  if (count > 0) out.byte(DIGITS[(bits << (6 - count)) & 63]);
}

/** Returns how many bytes it put into `into`, or 0 if the text is too long or is not what `writeBase64url` writes. */
export function readBase64url(text: Uint8Array, start: number, end: number, into: Uint8Array): number {
  if (end - start > base64urlSize(into.length)) return 0;
  let bits = 0;
  let count = 0;
  let size = 0;
  for (let at = start; at < end; at++) {
    if (VALUES[text[at]] < 0) return 0;
    bits = (bits << 6) | VALUES[text[at]];
    if ((count += 6) >= 8) into[size++] = bits >> (count -= 8);
  }
  return count < 6 && (bits & ((1 << count) - 1)) === 0 ? size : 0;
}
