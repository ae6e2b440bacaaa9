import { Ascii } from './ascii.js';

/** Where a JSON string is not one of the plain ones. */
export const NOT_PLAIN = -1;

/** The bytes of the last escape that `codePointAt` read. */
let escapeSize = 0;

/**
 * Finds the closing quote of the JSON string whose text starts at `start`, such that the bytes between are the
 * text in UTF-8. Escapes are replaced where they lie, and the room that this frees becomes blanks after the quote.
 * The JSON keeps its size and its meaning, so it can be read again, by either way.
 */
export function plainStringEnd(bytes: Buffer, start: number, end: number): number {
  let escaped = false;
  for (let at = start; at < end;) {
    const byte = bytes[at];
    if (byte > Ascii.Quote && byte < 0x80 && byte !== Ascii.Backslash) {
      at++;
      continue;
    }
    if (byte === Ascii.Quote) return escaped ? unescape(bytes, start, at) : at;
    let size = byte < Ascii.Space ? 0 : 1;
    if (byte >= 0x80) size = characterSize(bytes, at, end);
    else if (byte === Ascii.Backslash) {
      escaped = true;
      size = needsNoEscape(codePointAt(bytes, at, end)) ? escapeSize : 0;
    }
    if (size === 0) break;
    at += size;
  }
  return NOT_PLAIN;
}

function unescape(bytes: Buffer, start: number, quote: number): number {
  let to = start;
  for (let at = start; at < quote;) {
    if (bytes[at] === Ascii.Backslash) {
      to = putUtf8(bytes, to, codePointAt(bytes, at, quote));
      at += escapeSize;
    } else bytes[to++] = bytes[at++];
  }
  bytes[to] = Ascii.Quote;
  for (let at = to + 1; at <= quote; at++) bytes[at] = Ascii.Space;
  return to;
}

function needsNoEscape(code: number): boolean {
  return code >= Ascii.Space && code !== Ascii.Quote && code !== Ascii.Backslash;
}

/** Reads `\/`, `\uXXXX` or a surrogate pair of those, and gives a negative number for any other escape. */
function codePointAt(bytes: Buffer, at: number, end: number): number {
  escapeSize = 2;
  if (at + 1 < end && bytes[at + 1] === Ascii.Slash) return Ascii.Slash;
  escapeSize = 6;
  const first = unitAt(bytes, at, end);
  if (first >> 11 !== 0xd800 >> 11) return first;
  escapeSize = 12;
  const second = unitAt(bytes, at + 6, end);
  const paired = first < 0xdc00 && second >> 10 === 0xdc00 >> 10;
  return paired ? 0x10000 + ((first & 0x3ff) << 10) + (second & 0x3ff) : -1;
}

const HEX_VALUES = Int8Array.from({ length: 256 }, (_, byte) =>
  /[\da-f]/i.test(String.fromCharCode(byte)) ? parseInt(String.fromCharCode(byte), 16) : -1,
);

function unitAt(bytes: Buffer, at: number, end: number): number {
  if (at + 6 > end || bytes[at] !== Ascii.Backslash || bytes[at + 1] !== Ascii.LowerU) return -1;
  let unit = 0;
  // A wrong digit sets the sign, which stays.
  for (let digit = at + 2; digit < at + 6; digit++) unit = (unit << 4) | HEX_VALUES[bytes[digit]];
  return unit;
}

function putUtf8(bytes: Buffer, at: number, code: number): number {
  const size = code < 0x80 ? 1 : code < 0x800 ? 2 : code < 0x10000 ? 3 : 4;
  for (let place = size - 1; place > 0; place--, code >>= 6) bytes[at + place] = 0x80 | (code & 0x3f);
  bytes[at] = size === 1 ? code : (0xff00 >> size) | code;
  return at + size;
}

/** The size of the well-formed UTF-8 character that starts with a byte above ASCII, or 0. */
function characterSize(bytes: Buffer, at: number, end: number): number {
  const lead = bytes[at];
  const size = lead < 0xe0 ? 2 : lead < 0xf0 ? 3 : 4;
  if (lead < 0xc2 || lead > 0xf4 || at + size > end) return 0;
  for (let next = at + 1; next < at + size; next++) if (bytes[next] >> 6 !== 2) return 0;
  // These ranges rule out overlong forms, surrogates, and code points past U+10FFFF.
  const min = lead === 0xe0 ? 0xa0 : lead === 0xf0 ? 0x90 : 0x80;
  const max = lead === 0xed ? 0x9f : lead === 0xf4 ? 0x8f : 0xbf;
  return bytes[at + 1] >= min && bytes[at + 1] <= max ? size : 0;
}
