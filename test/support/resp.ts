import { connect } from 'node:net';
import { onTestFinished } from 'vitest';
import { RawSocket } from './raw-socket.js';

/** A command as an array of bulk strings. Text is split at spaces, and has one byte for each character. */
export function command(words: string | string[]): Buffer {
  const parts = typeof words === 'string' ? words.split(' ') : words;
  return Buffer.from(
    `*${parts.length}\r\n${parts.map((part) => `$${part.length}\r\n${part}\r\n`).join('')}`,
    'latin1',
  );
}

/** A line comes with its first character, a map as an object, and RESP3's null as undefined. */
async function read(socket: RawSocket) {
  let line = '';
  while (!line.endsWith('\r\n')) line += (await socket.take(1)).toString('latin1');
  const [type, size] = [line[0], Number(line.slice(1))];
  if (type === ':') return size;
  if (type === '_') return undefined;
  if (type === '$') return size < 0 ? null : (await socket.take(size + 2)).toString('latin1', 0, size);
  if (type !== '*' && type !== '%') return line.slice(0, -2);
  const items = [];
  for (let i = 0; i < size; i++)
    items.push(type === '*' ? await read(socket) : [await read(socket), await read(socket)]);
  return type === '*' ? items : Object.fromEntries(items);
}

export async function openResp(port: number) {
  const socket = await RawSocket.open(connect(port, '127.0.0.1'));
  onTestFinished(() => socket.destroy());
  async function pipeline(...commands: (string | string[])[]) {
    socket.write(...commands.map(command));
    const replies = [];
    while (replies.length < commands.length) replies.push(await read(socket));
    return replies;
  }
  return { socket, pipeline, read: () => read(socket), call: async (words) => (await pipeline(words))[0] };
}
