import { open } from 'node:fs/promises';
import { codeOf, messageOf, ThrottrError } from '../base/errors.js';

/** This leaves room for a bundle of every public certificate authority, and an end to a device that has none. */
const MAX_FILE_BYTES = 1024 * 1024;

const REASONS: Readonly<Record<string, string>> = {
  ENOENT: 'there is no such file; check the path',
  ENOTDIR: 'there is no such file; check the path',
  ENAMETOOLONG: 'the path is too long; give the path of a file, not its content',
  EISDIR: 'it is a folder; name a file',
  EACCES: 'permission denied; let this user read it',
};

/**
 * Reads a token, key or certificate file, as UTF-8 without a byte-order mark. A pipe will do.
 * Errors name `flag` but not the path, where a secret may have been typed by mistake.
 */
export async function readCredential(path: string, flag: string, code: string): Promise<Buffer> {
  const fail = (why: string): ThrottrError => new ThrottrError(code, `Cannot read ${flag}: ${why}.`);
  const bytes = await readUpTo(path, MAX_FILE_BYTES + 1).catch((error: unknown) => {
    const reason = codeOf(error) ?? messageOf(error);
    throw fail(REASONS[reason] ?? `${reason}; check the path`);
  });
  if (bytes.length > MAX_FILE_BYTES) throw fail('it is larger than 1 MB; check the path');
  const mark = bytes.toString('hex', 0, 3);
  if (mark === 'efbbbf') return bytes.subarray(3);
  const isUtf16 = bytes.length % 2 === 0 && /^(fffe|feff)/.test(mark);
  if (!isUtf16) return bytes;
  return Buffer.from((mark.startsWith('feff') ? bytes.swap16() : bytes).toString('utf16le', 2));
}

async function readUpTo(path: string, maxBytes: number): Promise<Buffer> {
  const file = await open(path);
  try {
    const bytes = Buffer.allocUnsafeSlow(maxBytes);
    let length = 0;
    while (length < maxBytes) {
      const { bytesRead } = await file.read(bytes, length, maxBytes - length, null);
      if (bytesRead === 0) break;
      length += bytesRead;
    }
    return Buffer.from(bytes.subarray(0, length));
  } finally {
    await file.close();
  }
}
