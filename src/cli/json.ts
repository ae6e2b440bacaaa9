import { isUtf8 } from 'node:buffer';
import { printable } from '../base/printable.js';

/** One line of JSON that loses no digit and no byte in any parser, and is safe on a terminal. */
export function toJson(value: unknown): string {
  return printable(JSON.stringify(plain(value)));
}

/** The lines of a JSON array, so that a long one never has to fit in one string. */
export function* jsonArray(items: readonly unknown[]): Generator<string> {
  if (items.length === 0) {
    yield '[]';
    return;
  }
  yield '[';
  for (const [index, item] of items.entries())
    yield `  ${toJson(item)}${index < items.length - 1 ? ',' : ''}`;
  yield ']';
}

function plain(value: unknown): unknown {
  if (typeof value === 'bigint') return value <= Number.MAX_SAFE_INTEGER ? Number(value) : String(value);
  if (typeof value !== 'object' || value === null) return value;
  if (Buffer.isBuffer(value)) return isUtf8(value) ? value.toString() : { base64: value.toString('base64') };
  if (Array.isArray(value)) return value.map(plain);
  const fields: Record<string, unknown> = { ...value };
  for (const name in fields) fields[name] = plain(fields[name]);
  return fields;
}
