export const enum Ascii {
  Tab = 0x09,
  Lf = 0x0a,
  Cr = 0x0d,
  Space = 0x20,
  Quote = 0x22,
  Comma = 0x2c,
  Minus = 0x2d,
  Slash = 0x2f,
  Zero = 0x30,
  Nine = 0x39,
  Colon = 0x3a,
  Question = 0x3f,
  UpperG = 0x47,
  OpenBracket = 0x5b,
  Backslash = 0x5c,
  CloseBracket = 0x5d,
  LowerU = 0x75,
  OpenBrace = 0x7b,
  CloseBrace = 0x7d,
  Tilde = 0x7e,
}

export function isDigit(byte: number): boolean {
  return byte >= Ascii.Zero && byte <= Ascii.Nine;
}

/** The first place from `start` on that holds a control or a byte above ASCII, or else `end`. */
export function endOfPrintable(view: DataView, start: number, end: number): number {
  let at = start;
  for (; at + 4 <= end; at += 4) {
    // A byte's top bit is set here if it is below a space or above a tilde. Only later bytes can be marked in error.
    const word = view.getInt32(at, true);
    const marks = ((word - 0x20202020) | (word + 0x01010101) | word) & 0x80808080;
    if (marks !== 0) return at + ((31 - Math.clz32(marks & -marks)) >> 3);
  }
  while (at < end && view.getUint8(at) >= Ascii.Space && view.getUint8(at) <= Ascii.Tilde) at++;
  return at;
}
