import { ThrottrError } from '../base/errors.js';
import { asUtf8, readUpTo, whyUnreadable } from '../base/text-file.js';

/** This leaves room for a bundle of every public certificate authority, and an end to a device that has none. */
const MAX_FILE_BYTES = 1024 * 1024;

/**
 * Reads a token, key or certificate file, as UTF-8 without a byte-order mark. A pipe will do.
 * Errors name `flag` but not the path, where a secret may have been typed by mistake.
 */
export async function readCredential(path: string, flag: string, code: string): Promise<Buffer> {
  const fail = (why: string): ThrottrError => new ThrottrError(code, `Cannot read ${flag}: ${why}.`);
  const bytes = await readUpTo(path, MAX_FILE_BYTES + 1).catch((error: unknown) => {
    throw fail(whyUnreadable(error));
  });
  if (bytes.length > MAX_FILE_BYTES) throw fail('it is larger than 1 MB; check the path');
  return asUtf8(bytes);
}
