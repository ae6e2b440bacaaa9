import { open } from 'node:fs/promises';
import { codeOf, messageOf } from './errors.js';

const CHUNK_BYTES = 256 * 1024;

const REASONS: Readonly<Record<string, string>> = {
  ENOENT: 'there is no such file; check the path',
  ENOTDIR: 'there is no such file; check the path',
  ENAMETOOLONG: 'the path is too long; give the path of a file, not its content',
  EISDIR: 'it is a folder; name a file',
  EACCES: 'permission denied; let this user read it',
};

/** Reads a file or a pipe, and stops at `maxBytes`, since a device may have no end. */
export async function readUpTo(path: string, maxBytes: number): Promise<Buffer> {
  const file = await open(path);
  try {
    const chunk = Buffer.allocUnsafeSlow(CHUNK_BYTES);
    const chunks: Buffer[] = [];
    for (let left = maxBytes; left > 0;) {
      const { bytesRead } = await file.read(chunk, 0, Math.min(left, CHUNK_BYTES), null);
      if (bytesRead === 0) break;
      chunks.push(Buffer.from(chunk.subarray(0, bytesRead)));
      left -= bytesRead;
    }
    return Buffer.concat(chunks);
  } finally {
    await file.close();
  }
}

/** Ends the sentence "Cannot read the file: ...". */
export function whyUnreadable(error: unknown): string {
  const reason = codeOf(error) ?? messageOf(error);
  return REASONS[reason] ?? `${reason}; check the path`;
}

/** Drops a byte-order mark and converts UTF-16. With `guess`, UTF-16 with no mark is known by a first character in ASCII. */
export function asUtf8(bytes: Buffer, { guess = false } = {}): Buffer {
  const mark = bytes.toString('hex', 0, 3);
  if (mark === 'efbbbf') return bytes.subarray(3);
  const isUtf16 = /^(fffe|feff)/.test(mark) || (guess && /^(..)?00/.test(mark));
  if (!isUtf16 || bytes.length % 2 !== 0) return bytes;
  const text = (/^(feff|00)/.test(mark) ? Buffer.from(bytes).swap16() : bytes).toString('utf16le');
  return Buffer.from(text.replace(/^\ufeff/, ''));
}
