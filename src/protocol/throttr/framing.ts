import { TOO_LARGE } from '../../core/protocol.js';
import { COMMANDS, ID_SIZE, type Part, Type, type ValueSize } from './commands.js';
import type { Dialect } from './dialects.js';

/** The low 32 bits of a little-endian number. */
export function lowWord(bytes: Buffer, at: number, size: number): number {
  if (size === 1) return bytes[at];
  const half = bytes[at] | (bytes[at + 1] << 8);
  return size === 2 ? half : half | (bytes[at + 2] << 16) | (bytes[at + 3] << 24);
}

export function highWord(bytes: Buffer, at: number, size: number): number {
  return size === 8 ? lowWord(bytes, at + 4, 4) : 0;
}

/** Where the parts of each type of request are, at one value size. */
export class Framing {
  /** Each type's header size, with the type byte. It is 0 for a type that the dialect does not have. */
  readonly headerSizes: Uint8Array = new Uint8Array(256);
  /** Where each type has these fields, or 0 where it has none. */
  readonly #keySizeAt = new Uint8Array(256);
  readonly #payloadSizeAt = new Uint8Array(256);
  readonly #valueSize: ValueSize;

  constructor(dialect: Dialect, valueSize: ValueSize) {
    this.#valueSize = valueSize;
    const sizes: Record<Part, number> = {
      byte: 1,
      keySize: 1,
      id: ID_SIZE,
      number: valueSize,
      payloadSize: valueSize,
      bodySize: 2,
    };
    for (const { type, header } of COMMANDS) {
      if (type > dialect.lastType && type < Type.Hello) continue;
      let at = 1;
      for (const part of header) {
        if (part === 'keySize') this.#keySizeAt[type] = at;
        if (part === 'payloadSize' || part === 'bodySize') this.#payloadSizeAt[type] = at;
        at += sizes[part];
      }
      this.headerSizes[type] = at;
    }
  }

  /** This and `payloadSize` need the whole header to be there. */
  keySize(bytes: Buffer, frame: number): number {
    const offset = this.#keySizeAt[bytes[frame]];
    return offset === 0 ? 0 : bytes[frame + offset];
  }

  payloadSize(bytes: Buffer, frame: number): number {
    const offset = this.#payloadSizeAt[bytes[frame]];
    if (offset === 0) return 0;
    if (bytes[frame] >= Type.Decide) return lowWord(bytes, frame + offset, 2);
    const size = lowWord(bytes, frame + offset, this.#valueSize);
    return size < 0 || size > TOO_LARGE || highWord(bytes, frame + offset, this.#valueSize) !== 0
      ? TOO_LARGE
      : size;
  }
}
