import { escapeBytes } from '../../base/escape.js';
import type { Writer } from '../../streams/writer.js';

/** A reply of one line, with its first character. */
export class Line {
  readonly text: string;

  constructor(text: string) {
    this.text = text;
  }
}

/** A string is a bulk string of one byte for each character, and an object is a map. */
export type Value = Line | string | number | null | readonly Value[] | { readonly [field: string]: Value };

export const OK: Line = new Line('+OK');
const MAX_SHOWN_BYTES = 64;

/** The text starts with the error's code, and holds only what `shown` has made of a request's bytes. */
export function error(text: string): Line {
  return new Line(`-${text}`);
}

/** An argument as an error may repeat it: short, and with no line break or other control. */
export function shown(argument: string): string {
  return `'${escapeBytes(Buffer.from(argument.slice(0, MAX_SHOWN_BYTES), 'latin1'))}'`;
}

/** Writes the replies that are not decisions. */
export function writeValue(out: Writer, value: Value, version: 2 | 3): void {
  if (value instanceof Line) out.copy(Buffer.from(`${value.text}\r\n`));
  else if (typeof value === 'string') out.latin1(`$${value.length}\r\n${value}\r\n`);
  else if (typeof value === 'number') out.latin1(`:${value}\r\n`);
  else if (value === null) out.latin1(version === 3 ? '_\r\n' : '$-1\r\n');
  else {
    const isList = Array.isArray(value);
    const items = isList ? (value as Value[]) : Object.entries(value).flat();
    out.latin1(isList || version === 2 ? `*${items.length}\r\n` : `%${items.length / 2}\r\n`);
    for (const item of items) writeValue(out, item, version);
  }
}
