import { createHash } from 'node:crypto';
import { ThrottrError } from '../../base/errors.js';
import { readUpTo, whyUnreadable } from '../../base/text-file.js';
import { MAX_FILE_BYTES } from './bounds.js';
import { type Contents, type FormatName, FORMATS } from './formats.js';
import { summaryOf } from './mistakes.js';
import { parseFile } from './parse.js';
import { RefusedContent } from './watcher.js';

/** Reads one byte more than a file may have, so that `parseFile` can refuse it. */
export function readBytes(name: FormatName, path: string): Promise<Buffer> {
  return readUpTo(path, MAX_FILE_BYTES + 1).catch((error: unknown) => {
    throw new ThrottrError(FORMATS[name].code, `Cannot read ${path}: ${whyUnreadable(error)}.`);
  });
}

/** Reads and checks one file. It rejects with the first few mistakes in one line. */
export async function loadFile<Name extends FormatName>(
  name: Name,
  path: string,
  signal?: AbortSignal,
): Promise<Contents[Name]> {
  const bytes = await readBytes(name, path);
  const checked = await parseFile(name, bytes, signal);
  if ('value' in checked) return checked.value;
  const digest = createHash('sha256').update(bytes).digest('hex');
  throw new RefusedContent(FORMATS[name].code, summaryOf(checked, path), digest);
}
