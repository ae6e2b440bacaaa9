import type { IncomingMessage, ServerResponse } from 'node:http';

/** Sixteen of the longest keys, with every byte escaped, take under half of this. */
export const MAX_BODY_BYTES = 64 * 1024;

/** A page on another origin cannot send this type without a preflight, which is never granted. */
export function isJson({ headers }: IncomingMessage): boolean {
  const [type, ...parameters] = (headers['content-type'] ?? '').split(';').map((part) => part.trim());
  return (
    type.toLowerCase() === 'application/json' &&
    parameters.every((parameter) => !/^charset=(?!"?utf-?8"?$)/i.test(parameter)) &&
    (headers['content-encoding'] ?? 'identity') === 'identity'
  );
}

/** Keeps at most `maxBytes` bytes, and does not ask for a body that is announced as larger. */
export function readBody(
  request: IncomingMessage,
  response: ServerResponse,
  maxBytes: number,
): Promise<Buffer | 'too large' | 'cut short'> {
  return new Promise((resolve) => {
    if (Number(request.headers['content-length']) > maxBytes) return resolve('too large');
    if (request.headers.expect !== undefined && request.httpVersion === '1.1') response.writeContinue();
    const chunks: Buffer[] = [];
    let size = 0;
    request.on('data', (chunk: Buffer) => {
      size += chunk.length;
      if (size > maxBytes) resolve('too large');
      else chunks.push(chunk);
    });
    request.on('end', () => resolve(Buffer.concat(chunks)));
    request.on('close', () => resolve('cut short'));
  });
}
