/** Node 20 has these, but the types of ES2023 do not. */
interface Resizable extends ArrayBuffer {
  resize(size: number): void;
}
const ResizableBuffer = ArrayBuffer as unknown as new (
  size: number,
  options: { maxByteLength: number },
) => Resizable;

export const PAGE_BYTES = 256 * 1024;
const MAX_SPARE_PAGES = 8;

/**
 * Memory that goes back to the system at once. A resizable buffer is mapped, where any other comes from malloc,
 * which keeps what is freed. Its single bytes are slow to reach, so it serves only for values that are copied whole.
 */
export class Pages {
  /** These save a value that comes and goes from two system calls each time. */
  readonly #spare: Buffer[] = [];

  /** Throws a RangeError if there is no memory. */
  take(minSize: number): Buffer {
    const size = Math.max(minSize, PAGE_BYTES);
    const spare = size === PAGE_BYTES ? this.#spare.pop() : undefined;
    return spare ?? Buffer.from(new ResizableBuffer(size, { maxByteLength: size }), 0, size);
  }

  giveBack(page: Buffer): void {
    if (page.length === PAGE_BYTES && this.#spare.length < MAX_SPARE_PAGES) this.#spare.push(page);
    else (page.buffer as Resizable).resize(0);
  }
}
