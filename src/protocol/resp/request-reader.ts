const [STAR, DOLLAR, CR, LF, SPACE, MINUS, ZERO, QUOTE, APOSTROPHE, BACKSLASH] =
  Buffer.from('*$\r\n -0"\'\\');

export const enum Read {
  Whole,
  Partial,
  Broken,
}

export interface RequestBounds {
  readonly maxArguments: number;
  /** This also bounds the line of an inline command. */
  readonly maxArgumentBytes: number;
  readonly maxRequestBytes: number;
}

/** How far an unfinished request has been checked, so that bytes which come one at a time cost linear time. */
export interface Progress {
  checkedBytes: number;
  argumentsLeft: number;
}

export const MAX_ARGUMENTS = 1024;
const MAX_LENGTH_DIGITS = 10;
/** `integer` gives this for anything but a safe integer in decimal. */
export const NOT_A_NUMBER = -Infinity;
const PARTIAL = -1;
const BROKEN = -2;

/** Finds the arguments of one request where they lie: an array of bulk strings, or an inline command. */
export class RequestReader {
  /** These describe the last whole request, which may have no arguments at all. */
  bytes: Buffer = Buffer.alloc(0);
  count = 0;
  readonly starts: Int32Array = new Int32Array(MAX_ARGUMENTS);
  readonly ends: Int32Array = new Int32Array(MAX_ARGUMENTS);
  end = 0;
  /** These describe a partial request. It takes at least `needed` bytes. */
  readonly progress: Progress = { checkedBytes: 0, argumentsLeft: 0 };
  needed = 0;
  /** Why the request is broken, and whether that is its size. */
  fault = '';
  tooLarge = false;
  /** The number on the last line that `#header` read. */
  #length = 0;

  read(bytes: Buffer, frame: number, end: number, bounds: RequestBounds): Read {
    this.bytes = bytes;
    if (bytes[frame] !== STAR) return this.#readInline(frame, frame, end, bounds);
    const at = this.#header(frame + 1, end);
    if (at === PARTIAL) return this.#wait(0, 0, end - frame + 1);
    if (at === BROKEN) return this.#refuse('invalid multibulk length', false);
    if (this.#length > bounds.maxArguments)
      return this.#refuse(`a command may have at most ${bounds.maxArguments} arguments`, true);
    return this.#readArguments(frame, at, end, (this.count = Math.max(this.#length, 0)), bounds);
  }

  /** As `read`, for a request that an earlier call left unfinished. */
  resume(
    bytes: Buffer,
    frame: number,
    end: number,
    bounds: RequestBounds,
    { checkedBytes, argumentsLeft }: Progress,
  ): Read {
    this.bytes = bytes;
    if (bytes[frame] !== STAR) return this.#readInline(frame, frame + checkedBytes, end, bounds);
    const read = this.#readArguments(frame, frame + checkedBytes, end, argumentsLeft, bounds);
    return read === Read.Whole ? this.read(bytes, frame, end, bounds) : read;
  }

  size(argument: number): number {
    return this.ends[argument] - this.starts[argument];
  }

  /** One character for each byte. */
  text(argument: number): string {
    return this.bytes.toString('latin1', this.starts[argument], this.ends[argument]);
  }

  texts(): string[] {
    return Array.from({ length: this.count }, (_, argument) => this.text(argument));
  }

  integer(argument: number): number {
    const { bytes } = this;
    const end = this.ends[argument];
    const negative = bytes[this.starts[argument]] === MINUS;
    let at = this.starts[argument] + (negative ? 1 : 0);
    if (at >= end) return NOT_A_NUMBER;
    let value = 0;
    for (; at < end; at++) {
      const digit = bytes[at] - ZERO;
      if (digit >>> 0 > 9) return NOT_A_NUMBER;
      value = value * 10 + digit;
    }
    return value > Number.MAX_SAFE_INTEGER ? NOT_A_NUMBER : negative ? 0 - value : value;
  }

  #readArguments(frame: number, at: number, end: number, count: number, bounds: RequestBounds): Read {
    const { bytes, starts, ends } = this;
    for (let i = 0; i < count; i++) {
      if (at < end && bytes[at] !== DOLLAR) return this.#refuse("expected '$'", false);
      const start = this.#header(at + 1, end);
      if (start === PARTIAL) return this.#wait(at - frame, count - i, end - frame + 1);
      const size = this.#length;
      if (start === BROKEN || size < 0) return this.#refuse('invalid bulk length', false);
      if (size > bounds.maxArgumentBytes)
        return this.#refuse(`an argument may have at most ${bounds.maxArgumentBytes} bytes`, true);
      const next = start + size + 2;
      if (next - frame > bounds.maxRequestBytes)
        return this.#refuse('the request is larger than --max-request-size', true);
      if (next > end) return this.#wait(at - frame, count - i, next - frame);
      if (bytes[next - 2] !== CR || bytes[next - 1] !== LF)
        return this.#refuse('an argument is longer than its length says', false);
      starts[i] = start;
      ends[i] = next - 2;
      at = next;
    }
    this.end = at;
    return Read.Whole;
  }

  /** Reads a number and its line's end, and returns the place after them. */
  #header(start: number, end: number): number {
    const { bytes } = this;
    const first = start < end && bytes[start] === MINUS ? start + 1 : start;
    let length = 0;
    let at = first;
    for (let digit; at < end && (digit = bytes[at] - ZERO) >>> 0 <= 9; at++) {
      if (at - first === MAX_LENGTH_DIGITS) return BROKEN;
      length = length * 10 + digit;
    }
    if (at >= end) return PARTIAL;
    if (at === first || bytes[at] !== CR) return BROKEN;
    if (at + 1 === end) return PARTIAL;
    this.#length = first === start ? length : -1;
    return bytes[at + 1] === LF ? at + 2 : BROKEN;
  }

  #readInline(frame: number, from: number, end: number, bounds: RequestBounds): Read {
    const { bytes } = this;
    const maxBytes = Math.min(bounds.maxArgumentBytes, bounds.maxRequestBytes);
    let lineEnd = from;
    while (lineEnd < end && bytes[lineEnd] !== LF) lineEnd++;
    if (lineEnd - frame >= maxBytes)
      return this.#refuse(`an inline command may have at most ${maxBytes} bytes`, true);
    if (lineEnd === end) return this.#wait(end - frame, 0, end - frame + 1);
    this.end = lineEnd + 1;
    this.count = 0;
    for (let at = frame; at < lineEnd; at++) {
      if (bytes[at] <= SPACE) continue;
      if (this.count === bounds.maxArguments)
        return this.#refuse(`a command may have at most ${bounds.maxArguments} arguments`, true);
      const quote = bytes[at] === QUOTE || bytes[at] === APOSTROPHE ? bytes[at++] : 0;
      this.starts[this.count] = at;
      while (
        at < lineEnd &&
        (quote === 0 ? bytes[at] > SPACE : bytes[at] !== quote && bytes[at] !== BACKSLASH)
      )
        at++;
      this.ends[this.count++] = at;
      if (quote !== 0 && (bytes[at] !== quote || bytes[at + 1] > SPACE))
        return this.#refuse('unbalanced quotes, or an escape, in an inline command', false);
    }
    return Read.Whole;
  }

  #wait(checkedBytes: number, argumentsLeft: number, needed: number): Read {
    this.progress.checkedBytes = checkedBytes;
    this.progress.argumentsLeft = argumentsLeft;
    this.needed = needed;
    return Read.Partial;
  }

  #refuse(fault: string, tooLarge: boolean): Read {
    this.fault = fault;
    this.tooLarge = tooLarge;
    return Read.Broken;
  }
}
