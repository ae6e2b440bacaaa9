export interface Reply {
  readonly status: number;
  readonly body: string | Buffer;
  readonly headers: Record<string, string>;
}

/** `Infinity` becomes `null`. */
export function json(status: number, value: object, headers: Record<string, string> = {}): Reply {
  return {
    status,
    body: `${JSON.stringify(value)}\n`,
    headers: { 'Content-Type': 'application/json', ...headers },
  };
}

export function failure(status: number, error: string, headers?: Record<string, string>): Reply {
  return json(status, { error }, headers);
}

export const SHUTTING_DOWN: Reply = failure(503, 'The server is shutting down.');
export const STORE_UNAVAILABLE: Reply = failure(503, 'The store cannot be reached.');
