import { TOO_LARGE } from '../core/protocol.js';

export function uint16At(bytes: Buffer, at: number): number {
  return (bytes[at] << 8) | bytes[at + 1];
}

export function int32At(bytes: Buffer, at: number): number {
  return (uint16At(bytes, at) << 16) | uint16At(bytes, at + 2);
}

/** A length of 4 or 8 bytes, or `TOO_LARGE`. */
export function lengthAt(bytes: Buffer, at: number, size: 4 | 8): number {
  const low = int32At(bytes, at + size - 4);
  return low < 0 || low > TOO_LARGE || (size === 8 && int32At(bytes, at) !== 0) ? TOO_LARGE : low;
}
