/** Every copy of this module in a process gets the same symbol, whether it was imported or required. */
const BRAND = Symbol.for('throttr-native.ThrottrError');

/** A failure that the user can mend. The message is one sentence and names the remedy. */
export class ThrottrError extends Error {
  override readonly name: string = 'ThrottrError';
  /** Stable across releases, unlike the message. */
  readonly code: string;

  constructor(code: string, message: string, options?: ErrorOptions) {
    super(message, options);
    this.code = code;
  }

  // A program can load both the ES module and the CommonJS form, and `instanceof` must hold across them.
  static {
    Object.defineProperty(this.prototype, BRAND, { value: true });
    Object.defineProperty(this, Symbol.hasInstance, {
      value(this: unknown, value: unknown): boolean {
        // A subclass inherits this method, and must match only its own instances.
        if (this !== ThrottrError) return Function.prototype[Symbol.hasInstance].call(this, value);
        return typeof value === 'object' && value !== null && BRAND in value;
      },
    });
  }
}

/** Tells the built-in kinds of error apart, in whichever context they were made. */
export function nameOf(error: unknown): string | undefined {
  return isError(error) ? error.name : undefined;
}

/** Inside Jest's sandbox, Node's own errors are of another realm, and `instanceof` alone misses them. */
export function isError(value: unknown): value is Error {
  return value instanceof Error || Object.prototype.toString.call(value) === '[object Error]';
}

export function messageOf(error: unknown): string {
  return isError(error) ? error.message : String(error);
}

/** The `code` of a system error or of a `ThrottrError`. */
export function codeOf(error: unknown): string | undefined {
  return isError(error) && 'code' in error && typeof error.code === 'string' ? error.code : undefined;
}
