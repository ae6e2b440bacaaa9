import { MAX_RULES } from '../rules/bounds.js';
import { copyBytes } from './copy.js';

/**
 * What a store is asked to do. Each comment gives the fields read, then those written on success.
 * Every operation but `None` also reads the key, and sees no record from the instant of its deadline.
 */
export const enum Op {
  /** Keeps a place in the order for a reply that needs no store. Left untouched. */
  None,
  /** Amount, Unit, Ttl. Creates a counter. `Conflict` on any live key. */
  Insert,
  /** → Amount, Unit, Ttl. Counts as a read. */
  Query,
  /** Amount. Each change that succeeds counts as a write. */
  PatchQuota,
  /** Amount. `OutOfRange` if the sum is past the largest quota. */
  IncreaseQuota,
  /** Amount. `OutOfRange` below zero. */
  DecreaseQuota,
  /** Amount, in the record's unit and counted from now. The TTL changes work on buffers too. */
  PatchTtl,
  /** Amount, in the record's unit. */
  IncreaseTtl,
  /** Amount, in the record's unit. Succeeds past now, and ends the record. */
  DecreaseTtl,
  /** Removes a record of any kind. */
  Purge,
  /** ValueAt, ValueSize, Unit, Ttl. Creates a buffer, or replaces one: that keeps its statistics and is a write. */
  Set,
  /** As `Set`, but `Conflict` on any live key. */
  Add,
  /** → ValueAt (in `values`), ValueSize, Unit, Ttl. Counts as a read. */
  Get,
  /** → ReadsPerMinute, WritesPerMinute, Reads, Writes. */
  Stat,
  /**
   * Algorithm, Limit, Window, Burst, Cost → Remaining, Reset, Retry, Delay, which `Denied` writes too. One rule of
   * a group that is decided as a whole. Changing a record that was there counts as a write.
   */
  Limit,
  /**
   * Kind, Unit, Deadline, and Amount or (for a buffer) ValueAt and ValueSize. Creates a record as a scan
   * showed it, without statistics. `Conflict` on any live key. `Missing` if the deadline has passed.
   */
  Restore,
  /** `Ok` if the key holds a buffer. Counts as nothing. */
  Exists,
  /**
   * Amount (signed) → Amount. Adds to a buffer that holds a 64-bit integer, and keeps its deadline and its
   * form: decimal text, or else 8 big-endian bytes, which may not come to spell a decimal.
   * A missing one counts as 0 and gets no deadline. `OutOfRange` for another content or an overflow.
   */
  Count,
  /** ValueAt, ValueSize. A group of `Set`s with no deadline and the unit of hours, applied in order. */
  SetAll,
  /**
   * MaxBytes (of the first) → ValueAt, ValueSize, which is 0 where there is no buffer. A group of reads.
   * `OutOfRange` if the values together are larger than that.
   */
  GetAll,
  /** A group that removes buffers. `Conflict` if a key holds anything else, and `Missing` if none holds anything. */
  DeleteAll,
  /** LeaseId (of the first). A group that ends that hold on each of its keys. `Missing` if none has it. */
  Release,
  /** LeaseId (of the first). A group that lets that hold last for its record's window from now. `Missing` unless all have it. */
  Renew,
}

/** The bits of `Field.Algorithm` above the algorithm. Those of a decision's first rule hold for all of its rules. */
export const enum RuleFlag {
  AlgorithmMask = 0xff,
  /** Every rule is charged even if the decision is `Denied`. */
  Force = 0x100,
  /** The group is followed by one `None` for each rule, with its Block, MaxDelay, Lease and Calendar. Without it they are 0. */
  HasTerms = 0x200,
  /** The key is in `composedKeys` and not in `bytes`. A whole group has this or not, and `Release` and `Renew` may too. */
  ComposedKey = 0x400,
}

/** Whether an operation of a request has `ValueAt` and `ValueSize` among its arguments. */
export function bringsValue(op: Op): boolean {
  return op === Op.Set || op === Op.Add || op === Op.SetAll;
}

export function inGroup(op: Op): boolean {
  return op === Op.Limit || (op >= Op.SetAll && op <= Op.Renew);
}

export function changesTtl(op: Op): boolean {
  return op >= Op.PatchTtl && op <= Op.DecreaseTtl;
}

export function onlyReads(op: Op): boolean {
  return op === Op.Query || op === Op.Get || op === Op.Stat || op === Op.Exists || op === Op.GetAll;
}

export function mayChange(op: Op): boolean {
  return op !== Op.None && !onlyReads(op);
}

export const MAX_BUFFER_KEY_BYTES = 0xffff;
export const MAX_GROUP_SIZE = 10_000;
/** `Count` treats a longer value as not being a number. */
export const MAX_NUMBER_BYTES = 32;
/** The size of a buffer that `Count` reads as a big-endian integer, unless it is decimal text. */
export const BINARY_NUMBER_BYTES = 8;

/** An operation that does not end in `Ok` has changed nothing and is counted as neither read nor write. */
export const enum Status {
  Ok,
  /** No live record has the key. */
  Missing,
  /** The key holds a record that this operation cannot use or replace. */
  Conflict,
  OutOfRange,
  /** There is no memory for the record, or for the copy of a value that is read. */
  NoRoom,
  /** A rule of the group does not allow its cost. */
  Denied,
  /** A store across a network gave no answer, or a journal failed. This alone leaves open whether the operation was applied. */
  Unavailable,
  /** The keys of a group that has to be atomic are in different hash slots. */
  CrossSlot,
}

/** TTL units. A TTL that is read back is rounded down. */
export const enum Unit {
  Nanoseconds = 1,
  Microseconds,
  Milliseconds,
  Seconds,
  Minutes,
  Hours,
}

export function isUnit(unit: number): boolean {
  return unit >= Unit.Nanoseconds && unit <= Unit.Hours;
}

/* eslint-disable @typescript-eslint/no-duplicate-enum-values -- operations use the same words for different things */
/** Where each field of an operation is, in 32-bit words. A 64-bit field is two words, the low one first. */
export const enum Field {
  Op = 0,
  Status = 1,
  KeyAt = 2,
  KeySize = 3,
  Unit = 4,
  Algorithm = 4,
  /** The first operation of a group says how many it has. They are applied in one step, and share a status. */
  Group = 5,
  Kind = 5,
  /** The protocol's own note of which request this was. Stores leave it alone. */
  Tag = 6,
  /** Where the request starts in `bytes`, to decode it again if it is put off. Stores leave it alone. */
  FrameAt = 7,

  /** The amount takes 64 bits. */
  Amount = 8,
  ValueAt = 8,
  ValueSize = 9,
  MaxBytes = 10,
  /** The TTL takes 64 bits. */
  Ttl = 10,
  /** The deadline takes 64 bits, and counts as `Row.Deadline` does. */
  Deadline = 10,

  /** Each statistic takes 64 bits. */
  ReadsPerMinute = 8,
  WritesPerMinute = 10,
  Reads = 12,
  Writes = 14,

  /** Each figure of a rule takes 64 bits. Times are in milliseconds, and only `Cost` is signed. */
  Limit = 8,
  Window = 10,
  Burst = 12,
  Cost = 14,
  Remaining = 8,
  Reset = 10,
  Retry = 12,
  Delay = 14,

  /** The terms of a rule. Block and MaxDelay are milliseconds, and these and Lease have 64 bits. */
  Block = 8,
  MaxDelay = 10,
  Lease = 12,
  /** The id of a `Calendar`, or 0. The rule's window is then the time to its next boundary, by this node's clock. */
  Calendar = 14,
  /** The 64 bits of the lease that `Release` and `Renew` are about. */
  LeaseId = 8,

  /** Where the state that `Restore` gives a limiter's record is in `bytes`. */
  StateAt = 12,
  StateSize = 13,

  /** The size of one operation: a cache line. */
  Stride = 16,
}

export const CAPACITY = 1024;
/** This is the size of the receive buffer. */
const MAX_KEPT_VIEW_BYTES = 1024 * 1024;
const STRIDE_BITS = 4;
const VALUES_SIZE = 256 * 1024;
const NO_BYTES = Buffer.alloc(0);
const NO_VIEW = new DataView(NO_BYTES.buffer, 0, 0);
/** Each operation has 320 bytes for a composed key. An odd number of cache lines spreads the places over the cache. */
const COMPOSED_BYTES_PER_WORD = 20;

/** Where in `composedKeys` the operation at a word has its place. */
export function composedKeyAt(at: number): number {
  return at * COMPOSED_BYTES_PER_WORD;
}

/** Fixed-size operations in one typed array. Results overwrite the arguments. */
export class Batch {
  /** A batch that is not full has room for a whole group. */
  words: Int32Array;
  /** The same memory. A 64-bit field is copied as one double, unless its bits are a NaN, which a copy may change. */
  #doubles: Float64Array;
  /** The word at which the next operation goes. Operations are named by their first word. */
  end = 0;
  /** Holds the keys and values that the operations point at. It is valid only until `Store.run` returns. */
  bytes: Buffer = NO_BYTES;
  /** Where a store puts the values that it read. Each `Store.run` fills it from the start. */
  values: Buffer;
  /** Holds the keys that no request spells out. A decision that is begun in a batch that is not full has room here. */
  composedKeys: Buffer;
  readonly composedView: DataView;
  /** The memory that a store which answers later holds for this batch, besides its requests. */
  heldBytes = 0;
  readonly #notes: unknown[] = [];
  readonly #usualValues: Buffer;
  #viewed: Buffer = NO_BYTES;
  #view: DataView = NO_VIEW;

  constructor(
    words: Int32Array = new Int32Array((CAPACITY + MAX_GROUP_SIZE) * Field.Stride),
    values: Buffer = Buffer.allocUnsafeSlow(VALUES_SIZE),
    composedKeys: Buffer = Buffer.allocUnsafeSlow(composedKeyAt((CAPACITY + MAX_RULES) * Field.Stride)),
  ) {
    this.words = words;
    this.#doubles = new Float64Array(words.buffer);
    this.values = this.#usualValues = values;
    this.composedKeys = composedKeys;
    this.composedView = new DataView(composedKeys.buffer, composedKeys.byteOffset, composedKeys.length);
  }

  /** A view of `bytes`. Those are nearly always the receive buffer, so it is seldom made anew. */
  get view(): DataView {
    const { bytes } = this;
    if (bytes !== this.#viewed)
      this.#view = new DataView((this.#viewed = bytes).buffer, bytes.byteOffset, bytes.length);
    return this.#view;
  }

  /** The buffer that an operation's `KeyAt` points into. */
  keyBytesOf(at: number): Buffer {
    const { words } = this;
    const op: Op = words[at + Field.Op];
    const composed =
      (op === Op.Limit || op >= Op.Release) && words[at + Field.Algorithm] & RuleFlag.ComposedKey;
    return composed ? this.composedKeys : this.bytes;
  }

  get full(): boolean {
    return this.end >= CAPACITY * Field.Stride;
  }

  /** Appends an operation and returns its first word. The caller sets the other arguments. */
  add(op: Op, keyAt: number, keySize: number, tag: number, frameAt: number): number {
    const { words, end: at } = this;
    words[at + Field.Op] = op;
    words[at + Field.KeyAt] = keyAt;
    words[at + Field.KeySize] = keySize;
    words[at + Field.Tag] = tag;
    words[at + Field.FrameAt] = frameAt;
    this.end = at + Field.Stride;
    return at;
  }

  /** Keeps what `decide` knows of the decision at a word, and no word can hold. Stores leave it alone. */
  setNote(at: number, note: unknown): void {
    if (this.#notes[at >> STRIDE_BITS] !== note) this.#notes[at >> STRIDE_BITS] = note;
  }

  noteOf(at: number): unknown {
    return this.#notes[at >> STRIDE_BITS];
  }

  /** Copies a little-endian number of 64 bits from a view into a field. */
  copyIn(view: DataView, from: number, field: number): void {
    const bits = view.getFloat64(from, true);
    if (bits === bits) this.#doubles[field >> 1] = bits;
    else {
      this.words[field] = view.getInt32(from, true);
      this.words[field + 1] = view.getInt32(from + 4, true);
    }
  }

  /** The reverse of `copyIn`. */
  copyOut(field: number, view: DataView, to: number): void {
    const bits = this.#doubles[field >> 1];
    if (bits === bits) view.setFloat64(to, bits, true);
    else {
      view.setInt32(to, this.words[field], true);
      view.setInt32(to + 4, this.words[field + 1], true);
    }
  }

  /** Sets a rule's limit, window and burst, each from a double that has the bits of a safe integer. */
  setNumbers(at: number, bits: Float64Array): void {
    const doubles = this.#doubles;
    doubles[(at + Field.Limit) >> 1] = bits[0];
    doubles[(at + Field.Window) >> 1] = bits[1];
    doubles[(at + Field.Burst) >> 1] = bits[2];
  }

  /** Swaps `values` for a larger buffer, until `clear`. Its contents are lost. Throws a RangeError if there is no memory. */
  enlargeValues(size: number): void {
    this.values = Buffer.allocUnsafeSlow(size);
  }

  /** Keeps a copy of its operations and its rules' keys, to wait for results in, and gives its large arrays to a new batch. */
  handOver(): Batch {
    const next = new Batch(this.words, this.#usualValues, this.composedKeys);
    this.words = this.words.slice(0, this.end);
    this.#doubles = new Float64Array(this.words.buffer);
    this.bytes = this.composedKeys = this.#gatherRuleKeys();
    this.values = NO_BYTES;
    return next;
  }

  #gatherRuleKeys(): Buffer {
    const { words, end } = this;
    let size = 0;
    for (let at = 0; at < end; at += Field.Stride)
      if (words[at + Field.Op] === Op.Limit) size += words[at + Field.KeySize];
    const keys = Buffer.allocUnsafe(size);
    for (let at = 0, to = 0; at < end; at += Field.Stride) {
      if (words[at + Field.Op] !== Op.Limit) continue;
      copyBytes(this.keyBytesOf(at), words[at + Field.KeyAt], words[at + Field.KeySize], keys, to);
      words[at + Field.KeyAt] = to;
      to += words[at + Field.KeySize];
    }
    return keys;
  }

  clear(): void {
    this.end = 0;
    // Held requests have buffers of any size, which the view must not keep alive.
    if (this.#viewed.length > MAX_KEPT_VIEW_BYTES) {
      this.#viewed = NO_BYTES;
      this.#view = NO_VIEW;
    }
    this.bytes = NO_BYTES;
    this.values = this.#usualValues;
  }
}
