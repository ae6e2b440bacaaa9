import { Writer } from './writer.js';

/** What to do with a socket once its bytes are written. These are bits; `Pause` and `Resume` never come together. */
export const enum Action {
  /** Send a `drain` event even if the socket took everything. */
  Report = 1,
  /** Stop reading. */
  Pause = 2,
  Resume = 4,
  /** Half-close after the last waiting byte. The socket closes when the peer has ended too. Later bytes are ignored. */
  End = 8,
  /** Close now, and lose whatever the socket has not taken. */
  Close = 16,
}

/** The words of one entry of `Outbox.sockets`. */
export const enum Entry {
  Id,
  Actions,
  /** Words in `Outbox.pieces`, or `NONE`. */
  FirstPiece,
  LastPiece,
  Stride,
}

/** The words of one entry of `Outbox.pieces`: a range of the writer's bytes. Ranges may be shared between sockets. */
export const enum Piece {
  Start,
  End,
  /** A later word in `Outbox.pieces`, or `NONE`. */
  Next,
  Stride,
}

export const NONE = -1;

/** Everything corked in one turn: the bytes, and for each socket the ranges that it gets, in order. */
export class Outbox {
  readonly writer: Writer = new Writer();
  /** Each socket is here at most once. */
  sockets: Int32Array = new Int32Array(1024 * Entry.Stride);
  socketsEnd = 0;
  pieces: Int32Array = new Int32Array(4096 * Piece.Stride);
  piecesEnd = 0;
  /** By socket id: where its entry was last put. Stale values are told by the id in the entry. */
  readonly #entries: number[] = [];

  /** Queues `writer.bytes` from `start` to `end` for a socket. */
  cork(id: number, start: number, end: number): void {
    const entry = this.#entryOf(id);
    const last = this.sockets[entry + Entry.LastPiece];
    if (last !== NONE && this.pieces[last + Piece.End] === start) {
      this.pieces[last + Piece.End] = end;
      return;
    }
    const piece = this.piecesEnd;
    if (piece === this.pieces.length) this.pieces = enlarged(this.pieces, piece * 2);
    const { pieces, sockets } = this;
    this.piecesEnd = piece + Piece.Stride;
    pieces[piece + Piece.Start] = start;
    pieces[piece + Piece.End] = end;
    pieces[piece + Piece.Next] = NONE;
    if (last === NONE) sockets[entry + Entry.FirstPiece] = piece;
    else pieces[last + Piece.Next] = piece;
    sockets[entry + Entry.LastPiece] = piece;
  }

  act(id: number, action: Action): void {
    const at = this.#entryOf(id) + Entry.Actions;
    const replaced = action & (Action.Pause | Action.Resume) ? Action.Pause | Action.Resume : 0;
    this.sockets[at] = (this.sockets[at] & ~replaced) | action;
  }

  clear(): void {
    this.writer.clear();
    this.clearSockets();
  }

  /** Forgets what was corked and asked, but keeps the bytes. The next `cork` or `act` needs no allocation. */
  clearSockets(): void {
    this.socketsEnd = 0;
    this.piecesEnd = 0;
  }

  #entryOf(id: number): number {
    while (id >= this.#entries.length) this.#entries.push(0);
    const known = this.#entries[id];
    if (known < this.socketsEnd && this.sockets[known + Entry.Id] === id) return known;
    const entry = this.socketsEnd;
    if (entry === this.sockets.length) this.sockets = enlarged(this.sockets, entry * 2);
    const { sockets } = this;
    this.socketsEnd = entry + Entry.Stride;
    this.#entries[id] = entry;
    sockets[entry + Entry.Id] = id;
    sockets[entry + Entry.Actions] = 0;
    sockets[entry + Entry.FirstPiece] = NONE;
    sockets[entry + Entry.LastPiece] = NONE;
    return entry;
  }
}

function enlarged(words: Int32Array, length: number): Int32Array {
  const larger = new Int32Array(length);
  larger.set(words);
  return larger;
}
