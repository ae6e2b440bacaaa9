import { nameOf } from '../../base/errors.js';
import { copyBytes } from '../copy.js';

/** The words that describe one key. */
const enum Noted {
  Hash,
  KeyAt,
  KeySize,
  Slot,
  Size,
}

const USUAL_KEYS = 2048;
const USUAL_KEY_BYTES = 256 * 1024;
/** native/table/changes.cc has the same bound. */
const MAX_ADMITTED_BYTES = 4 * 1024 * 1024;

/** The keys whose records have changed since a journal last asked, each of them once. */
export class ChangedKeys {
  /** False once there was no memory for a key. */
  whole = true;
  #keys = Buffer.allocUnsafeSlow(USUAL_KEY_BYTES);
  #keysEnd = 0;
  #noted = new Int32Array(USUAL_KEYS * Noted.Size);
  #end = 0;
  /** An open-addressed set. A slot holds where its key ends in `#noted`, or 0. */
  #slots = new Int32Array(2 * USUAL_KEYS);
  #admittedBytes = 0;

  note(hash: number, key: Buffer, at: number, size: number): void {
    if (this.#end === this.#noted.length || this.#keysEnd + size > this.#keys.length) this.#grow(size);
    if (!this.whole) return;
    const slot = this.#slotOf(hash, key, at, size);
    if (this.#slots[slot] !== 0) return;
    const noted = this.#noted;
    noted[this.#end + Noted.Hash] = hash;
    noted[this.#end + Noted.KeyAt] = this.#keysEnd;
    noted[this.#end + Noted.KeySize] = size;
    noted[this.#end + Noted.Slot] = slot;
    this.#slots[slot] = this.#end += Noted.Size;
    copyBytes(key, at, size, this.#keys, this.#keysEnd);
    this.#keysEnd += size;
  }

  /**
   * A change of TTL has the journal write a value that no request brought. Returns whether there is room for one
   * more such value, which there always is for the first.
   */
  admitValue(size: number): boolean {
    if (this.#admittedBytes >= MAX_ADMITTED_BYTES) return false;
    this.#admittedBytes += size;
    return true;
  }

  forEach(visit: (hash: number, key: Buffer, at: number, size: number) => void): void {
    const noted = this.#noted;
    for (let at = 0; at < this.#end; at += Noted.Size)
      visit(noted[at + Noted.Hash], this.#keys, noted[at + Noted.KeyAt], noted[at + Noted.KeySize]);
  }

  /** Returns an empty set, which is this one unless a rare batch has made it large. */
  emptied(): ChangedKeys {
    if (this.#keys.length > USUAL_KEY_BYTES || this.#slots.length > 2 * USUAL_KEYS) return new ChangedKeys();
    for (let at = 0; at < this.#end; at += Noted.Size) this.#slots[this.#noted[at + Noted.Slot]] = 0;
    this.#end = this.#keysEnd = this.#admittedBytes = 0;
    return this;
  }

  /** The slot that has the key, or else the empty one where it belongs. */
  #slotOf(hash: number, key: Buffer, at: number, size: number): number {
    const mask = this.#slots.length - 1;
    let slot = hash & mask;
    while (this.#slots[slot] !== 0 && !this.#is(this.#slots[slot] - Noted.Size, hash, key, at, size))
      slot = (slot + 1) & mask;
    return slot;
  }

  #is(place: number, hash: number, key: Buffer, at: number, size: number): boolean {
    const noted = this.#noted;
    if (noted[place + Noted.Hash] !== (hash | 0) || noted[place + Noted.KeySize] !== size) return false;
    const start = noted[place + Noted.KeyAt];
    for (let i = 0; i < size; i++) if (this.#keys[start + i] !== key[at + i]) return false;
    return true;
  }

  #grow(keySize: number): void {
    try {
      if (this.#keysEnd + keySize > this.#keys.length)
        this.#keys = Buffer.concat([this.#keys], 2 * (this.#keysEnd + keySize));
      if (this.#end === this.#noted.length) this.#doubleSlots();
    } catch (error) {
      if (nameOf(error) !== 'RangeError') throw error;
      this.whole = false;
    }
  }

  #doubleSlots(): void {
    const noted = new Int32Array(2 * this.#noted.length);
    noted.set(this.#noted);
    this.#slots = new Int32Array(2 * this.#slots.length);
    this.#noted = noted;
    for (let at = 0; at < this.#end; at += Noted.Size) {
      const slot = this.#slotOf(
        noted[at + Noted.Hash],
        this.#keys,
        noted[at + Noted.KeyAt],
        noted[at + Noted.KeySize],
      );
      noted[at + Noted.Slot] = slot;
      this.#slots[slot] = at + Noted.Size;
    }
  }
}
