import type { Input } from './input.js';
import type { Output } from './output.js';

/** What a read gives when its reply is not all there yet. */
export const MORE = Symbol('more');

/** What a read gives when its reply says that the call has failed. */
export class Failure {
  constructor(readonly error: Error) {}
}

/** Decodes what follows a status of success. It is called again as bytes arrive, until it gives a result. */
export type Read<T> = (input: Input) => T | typeof MORE;

/** One command with its checked arguments. It is encoded once the value size is known. */
export interface Request<T> {
  /** An upper bound on the size of the encoded request. */
  readonly size: number;
  /** Set if the request and its reply are the same in every version of the protocol. */
  readonly anyVersion?: boolean;
  /** Whether it comes after UPGRADE on its connection, and whether it needs a server that has answered that. */
  readonly upgrade?: 'wanted' | 'needed';
  write(out: Output): void;
  read(input: Input): T | Failure | typeof MORE;
  /** The result for a status of failure. It may throw instead. */
  refused(): T;
}

/** A decoder that yields the number of bytes it needs before each step. */
export type Steps<T> = Generator<number, T, void>;

export function stepwise<T>(start: (input: Input) => Steps<T>): Read<T> {
  let steps: Steps<T> | undefined;
  let needed = 0;
  return (input) => {
    steps ??= start(input);
    while (input.available >= needed) {
      const step = steps.next();
      if (step.done) return step.value;
      needed = step.value;
    }
    return MORE;
  };
}

export function fixed<T>(size: number, decode: (input: Input) => T): Read<T> {
  return (input) => (input.available < size ? MORE : decode(input));
}
