import { ThrottrError } from '../base/errors.js';
import { MAX_KEY_BYTES } from './bounds.js';

/** Checks a key or a channel's name. Text counts as UTF-8. */
export function checkKey(key: unknown, field: string, maxBytes: number = MAX_KEY_BYTES): string | Uint8Array {
  if (typeof key !== 'string' && !isUint8Array(key)) {
    throw invalid(`${field} must be a string or a Uint8Array.`);
  }
  // A UTF-16 unit takes at most three bytes, so most keys need no measuring.
  if (key.length * 3 > maxBytes && Buffer.byteLength(key) > maxBytes) {
    throw new ThrottrError(
      'ERR_KEY_TOO_LONG',
      `${field} is ${Buffer.byteLength(key)} bytes long and the most is ${maxBytes}; shorten it or hash it.`,
    );
  }
  return key;
}

/** Checks that `input` is an object with no fields but the `known` ones. */
export function checkFields(input: unknown, known: readonly string[], path: string): Record<string, unknown> {
  if (typeof input !== 'object' || input === null || Array.isArray(input)) {
    const subject = path ? `${path.slice(0, -1)} must be` : 'Expected';
    throw invalid(`${subject} an object; its fields are ${known.join(', ')}.`);
  }
  for (const field in input) {
    if (known.includes(field)) continue;
    throw invalid(
      `Unknown field ${JSON.stringify(path + field.slice(0, 40))}; the fields are ${known.join(', ')}.`,
    );
  }
  return input as Record<string, unknown>;
}

export function invalid(message: string): ThrottrError {
  return new ThrottrError('ERR_INVALID_ARGUMENT', message);
}

/** Unlike `instanceof`, this also knows an array of another realm, such as Jest's sandbox. */
export function isUint8Array(value: unknown): value is Uint8Array {
  return ArrayBuffer.isView(value) && (value as Uint8Array)[Symbol.toStringTag] === 'Uint8Array';
}
