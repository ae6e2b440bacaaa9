import { NONE, Piece } from './outbox.js';

/** A piece of this size or more is shared between backlogs instead of copied into each. */
export const BLOCK_SIZE = 64 * 1024;
/**
 * A smaller piece of this size or more is shared between the backlogs that get exactly the same range. Node needs
 * a copy even for a socket that takes everything, and copies are freed only by the garbage collector.
 */
const MIN_SHARED_RANGE = 8 * 1024;

/**
 * The bytes of one flush, cut into blocks that are each copied at most once, however many backlogs hold
 * them. Sharing by block also works when the sockets' ranges overlap without being equal.
 */
export class SharedBlocks {
  readonly bytes: Buffer;
  readonly #length: number;
  readonly #blocks: (Buffer | undefined)[] = [];
  /** The copies of ranges, by their start. */
  #ranges: Map<number, Buffer> | undefined;

  constructor(bytes: Buffer, length: number) {
    this.bytes = bytes;
    this.#length = length;
  }

  at(index: number): Buffer {
    const start = index * BLOCK_SIZE;
    const end = Math.min(start + BLOCK_SIZE, this.#length);
    return (this.#blocks[index] ??= Buffer.from(this.bytes.subarray(start, end)));
  }

  range(start: number, end: number): Buffer {
    const ranges = (this.#ranges ??= new Map<number, Buffer>());
    let copy = ranges.get(start);
    if (copy?.length !== end - start)
      ranges.set(start, (copy = Buffer.from(this.bytes.subarray(start, end))));
    return copy;
  }
}

/** The bytes in a chain of pieces, up to the first that is shared. */
function sizeOfSmallRun(pieces: Int32Array, first: number): number {
  let total = 0;
  for (let piece = first; piece !== NONE; piece = pieces[piece + Piece.Next]) {
    const size = pieces[piece + Piece.End] - pieces[piece + Piece.Start];
    if (size >= MIN_SHARED_RANGE) break;
    total += size;
  }
  return total;
}

interface Segment {
  readonly block: Buffer;
  readonly start: number;
  end: number;
  readonly shared: boolean;
  next: Segment | undefined;
}

/** The bytes that wait behind a socket's current write. Appending throws when memory runs out. */
export class Backlog {
  size = 0;
  #first: Segment | undefined;
  #last: Segment | undefined;

  /** Adds the chain of an outbox's `pieces` that starts at the word `first`. */
  append(blocks: SharedBlocks, pieces: Int32Array, first: number): void {
    let toCopy = 0;
    for (let piece = first; piece !== NONE; piece = pieces[piece + Piece.Next]) {
      const start = pieces[piece + Piece.Start];
      const end = pieces[piece + Piece.End];
      if (end - start >= BLOCK_SIZE) {
        this.#share(blocks, start, end);
      } else if (end - start >= MIN_SHARED_RANGE) {
        this.#link(blocks.range(start, end), 0, end - start, true);
        this.size += end - start;
      } else {
        if (toCopy === 0) toCopy = sizeOfSmallRun(pieces, piece);
        this.#copy(blocks.bytes, start, end, toCopy);
        toCopy -= end - start;
      }
    }
  }

  /** Removes the oldest bytes, at most `BLOCK_SIZE` of them. */
  shift(): Buffer | undefined {
    const first = this.#first;
    if (first === undefined) return undefined;
    this.#first = first.next;
    if (first === this.#last) this.#last = undefined;
    const { block, start, end } = first;
    this.size -= end - start;
    return end - start === block.length ? block : block.subarray(start, end);
  }

  clear(): void {
    this.#first = this.#last = undefined;
    this.size = 0;
  }

  #share(blocks: SharedBlocks, start: number, end: number): void {
    for (let at = start; at < end;) {
      const offset = at % BLOCK_SIZE;
      const size = Math.min(end - at, BLOCK_SIZE - offset);
      this.#link(blocks.at(Math.floor(at / BLOCK_SIZE)), offset, offset + size, true);
      this.size += size;
      at += size;
    }
  }

  /** `expected` counts the small pieces that follow too, so that they share a block and with it a write. */
  #copy(bytes: Buffer, start: number, end: number, expected: number): void {
    for (let at = start; at < end;) {
      let last = this.#last;
      if (last === undefined || last.shared || last.end === last.block.length) {
        // Blocks grow with the backlog, so a few waiting bytes do not cost a whole one.
        // A shared segment may follow and strand the spare room, so they start small again after each.
        const spare = last === undefined || last.shared ? 0 : 2 * last.block.length;
        last = this.#link(
          Buffer.allocUnsafe(Math.min(spare + expected - (at - start), BLOCK_SIZE)),
          0,
          0,
          false,
        );
      }
      const size = bytes.copy(last.block, last.end, at, end);
      last.end += size;
      this.size += size;
      at += size;
    }
  }

  #link(block: Buffer, start: number, end: number, shared: boolean): Segment {
    const segment: Segment = { block, start, end, shared, next: undefined };
    if (this.#last === undefined) this.#first = segment;
    else this.#last.next = segment;
    return (this.#last = segment);
  }
}
