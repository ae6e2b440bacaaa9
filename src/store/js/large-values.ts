import { PAGE_BYTES, Pages } from './pages.js';
import { MAX_INLINE_VALUE_BYTES } from './record.js';

/** The handle of a value that is small enough to lie in its record. */
export const INLINE = 0;

/** The places of handles come in chunks, so that growing never copies them. */
const CHUNK_BITS = 14;
const CHUNK_MASK = 2 ** CHUNK_BITS - 1;

/** The values of one size of slot, back to back. The last one moves into any gap, so no page is ever thin. */
interface Shelf {
  readonly stride: number;
  readonly perPage: number;
  readonly pages: { readonly bytes: Buffer; readonly handles: number[] }[];
  count: number;
}

/** Values that are kept outside the heaps, each named by a handle that fits in its record, and by its size. */
export class LargeValues {
  memoryBytes = 0;
  readonly #pages = new Pages();
  readonly #shelves = new Map<number, Shelf>();
  /** Each handle's place on its shelf. Unused handles are chained through theirs. */
  readonly #places: Int32Array[] = [];
  #issued = INLINE + 1;
  #firstFree = INLINE;

  /** Copies a value, unless it is `INLINE`. Throws a RangeError, and changes nothing, if there is no memory. */
  add(value: Buffer, at: number, size: number): number {
    if (size <= MAX_INLINE_VALUE_BYTES) return INLINE;
    const handle = this.#firstFree || this.#issued;
    this.#places[handle >>> CHUNK_BITS] ??= new Int32Array(CHUNK_MASK + 1);
    const shelf = this.#shelfFor(size);
    const { stride, perPage, pages } = shelf;
    if (shelf.count % perPage === 0) pages.push({ bytes: this.#pages.take(stride), handles: [] });
    if (handle === this.#issued) this.#issued++;
    else this.#firstFree = this.#placeOf(handle);

    const { bytes, handles } = pages[pages.length - 1];
    value.copy(bytes, handles.length * stride, at, at + size);
    handles.push(handle);
    this.#setPlace(handle, shelf.count++);
    this.memoryBytes += size;
    return handle;
  }

  copy(handle: number, size: number, target: Buffer, to: number): void {
    const { stride, perPage, pages } = this.#shelfFor(size);
    const place = this.#placeOf(handle);
    const at = (place % perPage) * stride;
    pages[Math.floor(place / perPage)].bytes.copy(target, to, at, at + size);
  }

  remove(handle: number, size: number): void {
    if (handle === INLINE) return;
    const shelf = this.#shelfFor(size);
    const { stride, perPage, pages } = shelf;
    const place = this.#placeOf(handle);
    const gapPage = Math.floor(place / perPage);
    const last = pages[pages.length - 1];
    const moved = last.handles[last.handles.length - 1];
    if (perPage === 1) {
      // A value that has a page to itself moves with its page.
      pages[pages.length - 1] = pages[gapPage];
      pages[gapPage] = last;
    } else if (moved !== handle) {
      const from = (last.handles.length - 1) * stride;
      last.bytes.copy(pages[gapPage].bytes, (place % perPage) * stride, from, from + stride);
      pages[gapPage].handles[place % perPage] = moved;
    }
    this.#setPlace(moved, place);
    const { bytes, handles } = pages[pages.length - 1];
    handles.pop();
    if (--shelf.count % perPage === 0) {
      pages.pop();
      this.#pages.giveBack(bytes);
    }
    this.#setPlace(handle, this.#firstFree);
    this.#firstFree = handle;
    this.memoryBytes -= size;
  }

  /** Slots go up in eight steps for each doubling. */
  #shelfFor(size: number): Shelf {
    const step = 1 << (28 - Math.clz32(size - 1));
    const stride = Math.ceil(size / step) * step;
    let shelf = this.#shelves.get(stride);
    if (shelf === undefined) {
      shelf = { stride, perPage: Math.floor(PAGE_BYTES / stride) || 1, pages: [], count: 0 };
      this.#shelves.set(stride, shelf);
    }
    return shelf;
  }

  #placeOf(handle: number): number {
    return this.#places[handle >>> CHUNK_BITS][handle & CHUNK_MASK];
  }

  #setPlace(handle: number, place: number): void {
    this.#places[handle >>> CHUNK_BITS][handle & CHUNK_MASK] = place;
  }
}
