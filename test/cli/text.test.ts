import fc from 'fast-check';
import { expect, test } from 'vitest';
import { escapeBytes, unescapeBytes } from '../../src/base/escape.js';
import { toJson } from '../../src/cli/json.js';
import { spanText } from '../../src/cli/time.js';

test('any bytes are escaped to safe text that reads back', () => {
  const piece = fc.oneof(
    fc.uint8Array({ maxLength: 4 }),
    fc.string({ unit: 'binary', maxLength: 3 }).map((text) => Buffer.from(text)),
    fc.constantFrom('\\', 'x41', '\u202e', '\u009b', '\ufffd', '\ufeff').map((text) => Buffer.from(text)),
  );
  fc.assert(
    fc.property(fc.array(piece), (pieces) => {
      const text = escapeBytes(Buffer.concat(pieces));
      expect(text).not.toMatch(/[\p{Cc}\p{Bidi_Control}\ufffd]/u);
      expect(unescapeBytes(text)).toEqual(Buffer.concat(pieces));
    }),
    { numRuns: 1000 },
  );
});

test('valid characters beside invalid bytes stay readable', () => {
  expect(escapeBytes(Buffer.of(0xff, 0xc3, 0xa9, 0xe2, 0x82))).toBe('\\xffé\\xe2\\x82');
});

test('JSON rounds no integer and holds no raw control', () => {
  expect(toJson([2n ** 53n - 1n, 2n ** 53n, Buffer.from('\u009b\u202e')])).toBe(
    '[9007199254740991,"9007199254740992","\\u009b\\u202e"]',
  );
});

test.each([
  [0, '0ms'],
  [999.5, '1s'],
  [4201, '4.3s'],
  [59_901, '1m'],
  [3_600_001, '1h 1s'],
  [90_061_000, '1d 1h 1m 1s'],
])('%d ms is shown, rounded up, as %s', (ms, text) => expect(spanText(ms)).toBe(text));
