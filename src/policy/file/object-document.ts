import { MAX_DEPTH, MAX_VALUES, TOO_DEEP, TOO_MANY_VALUES } from './bounds.js';
import type { Mistakes } from './mistakes.js';
import type { Entry, Node } from './nodes.js';

const MAX_KEY_IN_PATH = 64;

/** Reads plain data as a file would be read. Paths number the keys under `secretField` instead of giving them. */
export function readObject(object: object, secretField: string, mistakes: Mistakes): Node | undefined {
  let size = 0;
  let fault: string | undefined;

  function nodeOf(value: unknown, at: string, depth: number, secret: boolean): Node {
    if (++size > MAX_VALUES) fault ??= TOO_MANY_VALUES;
    if (['string', 'number', 'bigint', 'boolean'].includes(typeof value))
      return { kind: 'text', at, text: String(value), isNumber: typeof value === 'number' };
    if (value === null || value === undefined || fault !== undefined) return { kind: 'empty', at };
    if (depth >= MAX_DEPTH || (Array.isArray(value) && value.length > MAX_VALUES)) {
      fault = depth >= MAX_DEPTH ? TOO_DEEP : TOO_MANY_VALUES;
      return { kind: 'empty', at };
    }
    if (Array.isArray(value))
      return {
        kind: 'list',
        at,
        items: Array.from(value, (item, index) => nodeOf(item, `${at}[${index}]`, depth + 1, secret)),
      };
    if (Object.prototype.toString.call(value) !== '[object Object]') {
      mistakes.add({ at }, 'This must be a plain object, an array, text, a number or a boolean.');
      return { kind: 'empty', at };
    }
    const entries: Entry[] = [];
    for (const [index, [key, field]] of Object.entries(value).entries()) {
      if (field === undefined) continue;
      size++;
      const path = secret ? `${at} (key ${index + 1})` : `${at}${at && '.'}${key.slice(0, MAX_KEY_IN_PATH)}`;
      entries.push({ key, at: path, value: nodeOf(field, path, depth + 1, secret || key === secretField) });
    }
    return { kind: 'map', at, entries };
  }

  const root = nodeOf(object, '', 0, false);
  return fault === undefined ? root : mistakes.add({ at: '' }, fault);
}
