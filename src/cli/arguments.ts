import { type Command, Option } from 'commander';
import { durationHint, parseDuration } from '../base/duration.js';
import { ThrottrError } from '../base/errors.js';
import { unescapeBytes } from '../base/escape.js';

const MAX_QUOTA = 2n ** 64n - 1n;
/** No server accepts a larger request. */
const MAX_STDIN_BYTES = 1024 ** 3;

export function misuse(message: string): ThrottrError {
  return new ThrottrError('ERR_INVALID_ARGUMENT', message);
}

/** Reads the text given for the flag or argument `name`, or throws. */
export type Reader<T> = (text: string, name: string) => T;

export function integer(min: number): Reader<number> {
  return (text, name) => {
    const value = /^-?\d+$/.test(text) ? Number(text) : NaN;
    if (Number.isSafeInteger(value) && value >= min) return value;
    throw misuse(`${name} must be a whole number from ${min} to ${Number.MAX_SAFE_INTEGER}, not '${text}'.`);
  };
}

export const quota: Reader<bigint> = (text, name) => {
  if (/^\d+$/.test(text) && BigInt(text) <= MAX_QUOTA) return BigInt(text);
  throw misuse(`${name} must be a whole number from 0 to ${MAX_QUOTA}, not '${text}'.`);
};

/** Reads a duration, and returns it in milliseconds. */
export const duration: Reader<number> = (text, name) => {
  const ms = parseDuration(text);
  if (ms !== undefined && ms >= 1 && Number.isInteger(ms)) return ms;
  throw misuse(
    `${name} must be a duration from 1ms up, such as 250ms, 30s, 5m, 1h or 7d, not '${text}'.${durationHint(text)}`,
  );
};

export function flag<T>(usage: string, help: string, read: Reader<T>): Option {
  return new Option(usage, help).argParser((text) => read(text, usage.split(' ')[0]));
}

/** Adds a flag whose value is checked later. */
export function addTextFlag(command: Command, option: Option): void {
  command.addOption(
    option.argParser((value) => {
      // Commander would take the next flag for the value of one that was left without.
      if (value.startsWith('--')) command.error(`option '${option.flags}' argument missing`);
      return value;
    }),
  );
}

/** The bytes of a key, a name or a value. */
export function bytesFrom(text: string, escaped: boolean): Buffer {
  // Node has replaced the bytes by now, so different keys would become the same one.
  if (text.includes('\ufffd')) {
    throw misuse('An argument is not valid UTF-8; add --escaped and write such bytes like \\xff.');
  }
  const bytes = escaped ? unescapeBytes(text) : Buffer.from(text);
  if (bytes) return bytes;
  throw misuse(`'${text}' has an unknown escape; use \\xNN, \\uNNNN, \\n, \\r, \\t or \\\\.`);
}

export async function readStdin(): Promise<Buffer> {
  if (process.stdin.isTTY) console.error('Reading from the terminal; end with Ctrl-D.');
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of process.stdin as AsyncIterable<Buffer>) {
    size += chunk.length;
    if (size > MAX_STDIN_BYTES) throw misuse('The input is over 1gb, which no server accepts; send less.');
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}
