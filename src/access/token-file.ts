import { isUtf8 } from 'node:buffer';
import { ThrottrError } from '../base/errors.js';
import { readCredential } from './files.js';
import { MAX_TOKEN_BYTES } from './token.js';

const CODE = 'ERR_TOKEN_FILE';

/** The file's one line, without the blank space around it. No error shows any of it. */
export async function readTokenFile(path: string): Promise<string> {
  const bytes = await readCredential(path, '--auth-token-file', CODE);
  if (bytes.includes(0) || !isUtf8(bytes)) throw unfit('is not UTF-8 text; save it as UTF-8');
  const token = bytes.toString().trim();
  if (token === '') throw unfit('is empty; put a token in it, such as the output of "openssl rand -hex 32"');
  if (/[\r\n]/.test(token)) throw unfit('has more than one line; leave only the token in it');
  if (Buffer.byteLength(token) > MAX_TOKEN_BYTES)
    throw unfit(`holds more than ${MAX_TOKEN_BYTES} bytes; use a shorter token`);
  return token;
}

function unfit(why: string): ThrottrError {
  return new ThrottrError(CODE, `The --auth-token-file ${why}.`);
}
