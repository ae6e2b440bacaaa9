import { isIP } from 'node:net';
import { durationHint, parseDuration } from '../base/duration.js';
import { parseRedisUrl } from './redis-url.js';
import { formatSize, parseSize } from './size.js';

/** Reads one kind of value, whether it comes as text (flag, variable) or typed (property). */
export interface Parser<T> {
  /** Completes the sentence "--port must be …". */
  readonly expects: string;
  /** Gives a further sentence about a value that it refuses, after a space. */
  hint?(value: unknown): string;
  /** Gives `undefined` for a value that it refuses. */
  parse(value: unknown): T | undefined;
}

const alternatives = (words: readonly string[]): string =>
  `${words.slice(0, -1).join(', ')} or ${words.at(-1)}`;

export function oneOf<const T extends string>(...choices: T[]): Parser<T> {
  return {
    expects: alternatives(choices),
    parse: (value) =>
      choices.find((choice) => choice === (typeof value === 'number' ? String(value) : value)),
  };
}

export function wholeNumber(min: number, max: number): Parser<number> {
  return {
    expects: `a whole number from ${min} to ${max}`,
    parse(value): number | undefined {
      const number = typeof value === 'string' && /^\d+$/.test(value) ? Number(value) : value;
      const whole = typeof number === 'number' && Number.isInteger(number);
      return whole && number >= min && number <= max ? number : undefined;
    },
  };
}

export function size(min: number, max: number): Parser<number> {
  return {
    expects: `a size from ${formatSize(min)} to ${formatSize(max)}, in bytes or with kb, mb or gb`,
    parse(value): number | undefined {
      const bytes = parseSize(value);
      return bytes !== undefined && bytes >= min && bytes <= max ? bytes : undefined;
    },
  };
}

export const path: Parser<string> = {
  expects: 'a file path',
  parse: (value) => (typeof value === 'string' && /^\P{Cc}+$/u.test(value) ? value : undefined),
};

/** What the object holds is checked where the file would be. */
export const pathOrObject: Parser<string | object> = {
  expects: 'a file path, or in code an object',
  parse: (value) => (typeof value === 'object' && value !== null ? value : path.parse(value)),
};

export const host: Parser<string> = {
  expects: 'an IP address or a host name, without a port',
  parse(value): string | undefined {
    if (typeof value !== 'string') return undefined;
    const bare = /^\[(.*)\]$/.exec(value)?.[1] ?? value;
    return isIP(bare) || isHostName(value) ? bare : undefined;
  },
};

/** Takes an array, or text with commas. */
function listOf(expects: string, isItem: (item: unknown) => item is string): Parser<readonly string[]> {
  return {
    expects,
    parse(value): string[] | undefined {
      const items: unknown = typeof value === 'string' ? value.split(',').map((item) => item.trim()) : value;
      return Array.isArray(items) && items.length > 0 && items.every(isItem) ? [...items] : undefined;
    },
  };
}

export const hostNames: Parser<readonly string[]> = listOf(
  'a list of host names without ports, such as throttr,throttr.internal',
  isHostName,
);

function isHostName(item: unknown): item is string {
  return typeof item === 'string' && /^\w[\w.-]*$/.test(item);
}

/** The bounds are as a user would type them. */
export function duration(min: string, max: string): Parser<number> {
  const [minMs = 0, maxMs = 0] = [min, max].map(parseDuration);
  return {
    expects: `a duration from ${min} to ${max}, with ms, s, m, h or d`,
    hint: durationHint,
    parse(value): number | undefined {
      const ms = parseDuration(value);
      return ms !== undefined && ms >= minMs && ms <= maxMs ? ms : undefined;
    },
  };
}

export const token: Parser<string> = {
  expects: 'text of 1 to 255 bytes',
  parse: (value) =>
    typeof value === 'string' && value !== '' && Buffer.byteLength(value) <= 255 ? value : undefined,
};

export const text: Parser<string> = {
  expects: 'text that is not empty',
  parse: (value) => (typeof value === 'string' && value !== '' ? value : undefined),
};

export const networks: Parser<readonly string[]> = listOf(
  'a list of IP addresses or CIDR ranges, such as 10.0.0.0/8,::1',
  isNetwork,
);

export function isNetwork(item: unknown): item is string {
  const [, address = '', bits = '0'] =
    (typeof item === 'string' && /^([^/%]+)(?:\/(\d{1,3}))?$/.exec(item)) || [];
  return isIP(address) !== 0 && Number(bits) <= (isIP(address) === 4 ? 32 : 128);
}

const localStore = oneOf('auto', 'native', 'js');

export const store: Parser<string> = {
  expects:
    'auto, native or js, or a URL such as redis://host:6379/0, rediss://host, ' +
    'redis+cluster://host:port,host:port or redis+sentinel://host:port,host:port/name, ' +
    'with no query and any % in it written as %25',
  parse: (value) => (typeof value === 'string' && parseRedisUrl(value) ? value : localStore.parse(value)),
};

/** A brace would put every key in one hash slot, or undo the tags in keys. */
export const keyPrefix: Parser<string> = {
  expects: 'text of 1 to 64 characters, without braces',
  parse: (value) => (typeof value === 'string' && /^[^{}\p{Cc}]{1,64}$/u.test(value) ? value : undefined),
};
