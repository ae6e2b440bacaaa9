import { MessageChannel } from 'node:worker_threads';

const { port1: nowhere } = new MessageChannel();
nowhere.close();

/**
 * Frees an array that owns its whole buffer, and leaves it empty. A buffer that is transferred to a closed port goes
 * at once, where the garbage collector would let tens of megabytes gather first, and would never come to an idle server.
 */
export function free({ buffer }: Buffer): void {
  if (buffer.byteLength > 0) nowhere.postMessage(undefined, [buffer as ArrayBuffer]);
}
