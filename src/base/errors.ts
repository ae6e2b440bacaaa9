/** A failure that the user can mend. The message is one sentence and names the remedy. */
export class ThrottrError extends Error {
  override readonly name: string = 'ThrottrError';
  /** Stable across releases, unlike the message. */
  readonly code: string;

  constructor(code: string, message: string, options?: ErrorOptions) {
    super(message, options);
    this.code = code;
  }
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
