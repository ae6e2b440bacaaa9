import { MAX_INLINE_VALUE_BYTES } from './record.js';

export function copyIfLarge(value: Buffer, at: number, size: number): Buffer | undefined {
  if (size <= MAX_INLINE_VALUE_BYTES) return undefined;
  const copy = Buffer.allocUnsafeSlow(size);
  value.copy(copy, 0, at, at + size);
  return copy;
}

/** Values that are kept outside the heaps, each named by a 32-bit handle that fits in its record. */
export class LargeValues {
  /** Many small maps, because one would be rehashed in a single step and stops at 2^24 entries. */
  readonly #maps: (Map<number, Buffer> | undefined)[] = [];
  #lastHandle = 0;
  memoryBytes = 0;

  add(value: Buffer): number {
    let handle = this.#lastHandle;
    do handle = (handle + 1) | 0;
    while (this.#mapOf(handle).has(handle));
    this.#mapOf(handle).set(handle, value);
    this.memoryBytes += value.length;
    return (this.#lastHandle = handle);
  }

  get(handle: number): Buffer {
    return this.#mapOf(handle).get(handle) as Buffer;
  }

  remove(handle: number): void {
    this.memoryBytes -= this.get(handle).length;
    this.#mapOf(handle).delete(handle);
  }

  #mapOf(handle: number): Map<number, Buffer> {
    return (this.#maps[handle & 0xff] ??= new Map<number, Buffer>());
  }
}
