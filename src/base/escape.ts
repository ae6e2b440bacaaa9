import { isUtf8 } from 'node:buffer';

const SHORT_FORMS = new Map([
  ['\\', '\\\\'],
  ['\n', '\\n'],
  ['\r', '\\r'],
  ['\t', '\\t'],
]);
const FROM_SHORT_FORM = new Map([...SHORT_FORMS].map(([character, form]) => [form, character]));

/** What a terminal would obey or hide. U+FFFD is here because it cannot be given as an argument. */
const UNSAFE = /[\\\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}\u200b\ufeff\ufffd]/gu;

const hex = (code: number, digits: number): string => code.toString(16).padStart(digits, '0');

/** Bytes as one line that is safe on a terminal, and from which `unescapeBytes` gets them back. */
export function escapeBytes(bytes: Buffer): string {
  if (isUtf8(bytes)) return escapeText(bytes.toString());
  let text = '';
  let validFrom = 0;
  for (let at = 0; at < bytes.length;) {
    const length = characterLength(bytes, at);
    if (length > 0) {
      at += length;
    } else {
      text += `${escapeText(bytes.toString('utf8', validFrom, at))}\\x${hex(bytes[at], 2)}`;
      validFrom = ++at;
    }
  }
  return text + escapeText(bytes.toString('utf8', validFrom));
}

/** For a key or a name inside a sentence. */
export function quoted(bytes: Buffer): string {
  return `'${escapeBytes(bytes)}'`;
}

/** Gives `undefined` if a backslash starts no escape. */
export function unescapeBytes(text: string): Buffer | undefined {
  const parts = text.split(/(\\x[\da-fA-F]{2}|\\u(?![dD][89a-fA-F])[\da-fA-F]{4}|\\[\\nrt])/);
  // The escapes are at the odd places.
  if (parts.some((part, index) => index % 2 === 0 && part.includes('\\'))) return undefined;
  return Buffer.concat(parts.map((part, index) => (index % 2 === 0 ? Buffer.from(part) : bytesOf(part))));
}

function bytesOf(escape: string): Buffer {
  const code = parseInt(escape.slice(2), 16);
  if (escape[1] === 'x') return Buffer.of(code);
  return Buffer.from(FROM_SHORT_FORM.get(escape) ?? String.fromCharCode(code));
}

function escapeText(text: string): string {
  return text.replace(UNSAFE, (character) => {
    const code = character.charCodeAt(0);
    return SHORT_FORMS.get(character) ?? (code < 0x80 ? `\\x${hex(code, 2)}` : `\\u${hex(code, 4)}`);
  });
}

/** The bytes in the UTF-8 character at `at`, or 0 if none starts there. */
function characterLength(bytes: Buffer, at: number): number {
  const lead = bytes[at];
  if (lead < 0x80) return 1;
  if (lead < 0xc2) return 0;
  const length = lead < 0xe0 ? 2 : lead < 0xf0 ? 3 : 4;
  return isUtf8(bytes.subarray(at, at + length)) ? length : 0;
}
