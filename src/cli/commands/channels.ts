import { ThrottrError } from '../../base/errors.js';
import { flag, integer } from '../arguments.js';
import { escapeBytes, quoted } from '../../base/escape.js';
import { toJson } from '../json.js';
import type { Subcommand } from '../subcommand.js';
import { instantText } from '../time.js';
import { sortedBy } from './keys.js';

/** Events cannot be paused, so a reader this far behind ends the command rather than its memory. */
const MAX_UNREAD_BYTES = 64 * 1024 ** 2;
/** How long a stuck reader or server may delay the exit after a signal. */
const STOP_MS = 1000;

const nobodyOn = (channel: Buffer): string => `Nobody is subscribed to ${quoted(channel)}`;

export const publish: Subcommand = {
  usage: 'publish <channel> [message]',
  summary: "send to a channel's subscribers",
  description:
    'Publish a message, read from stdin if it is left out or "-". Exits with 1 if nobody is subscribed.',
  examples: ["publish news 'hello, world'", 'publish news < event.json'],
  async run({ client, output, name, content }) {
    const channel = name(0);
    if (await client.publish(channel, await content(1)))
      await output.done(`Published to ${quoted(channel)}.`);
    else await output.refused(`${nobodyOn(channel)}, so the message went nowhere.`);
  },
};

export const subscribe: Subcommand<{ count?: number }> = {
  usage: 'subscribe <channels...>',
  summary: 'print messages as they arrive',
  description:
    'Print a line for each message, with its channel, until Ctrl-C. It subscribes again if the connection is lost.',
  flags: [flag('--count <number>', 'stop after this many messages', integer(1))],
  examples: ['subscribe news alerts', 'subscribe news --count 1 --json'],
  async run({ client, output, name, args, flags }) {
    const channels = new Map(args.map((_, index) => [quoted(name(index)), name(index)]));
    let left = flags.count ?? Infinity;
    await new Promise<void>((resolve, reject) => {
      function print(payload: Buffer, channel: Buffer): void {
        if (left === 0) return;
        if (process.stdout.writableLength > MAX_UNREAD_BYTES) {
          left = 0;
          return reject(
            new ThrottrError(
              'ERR_SLOW_READER',
              'The output is 64mb behind; read it faster, or send it to a file.',
            ),
          );
        }
        const line = output.json
          ? toJson({ channel, payload })
          : `${escapeBytes(channel)}\t${escapeBytes(payload)}`;
        void output.write(`${line}\n`);
        if (--left === 0) resolve();
      }

      function stop(): void {
        left = 0;
        resolve();
        setTimeout(() => process.exit(), STOP_MS).unref();
      }

      async function start(): Promise<void> {
        for (const [label, channel] of channels) {
          if (left === 0) return;
          if (!(await client.subscribe(channel, print))) {
            throw new ThrottrError('ERR_REFUSED', `The server refused the subscription to ${label}.`);
          }
        }
        console.error(`Subscribed to ${[...channels.keys()].join(', ')}; Ctrl-C stops.`);
      }

      // The handlers stay to the end: under npx, Ctrl-C arrives from the terminal and again from npm.
      process.on('SIGINT', stop).on('SIGTERM', stop);
      start().catch(reject);
    });
  },
};

export const channels: Subcommand = {
  usage: 'channels [name]',
  summary: "list the channels, or one's subscribers",
  description:
    'List the channels, or the subscribers of one. Every connection is subscribed to * and to its own id. ' +
    'Exits with 1 if the named channel has no subscribers.',
  examples: ['channels', 'channels news'],
  async run({ client, output, name, args }) {
    if (args.length === 0) {
      return output.table(
        sortedBy(await client.channels(), (row) => row.name),
        {
          CHANNEL: (row) => row.name,
          SUBSCRIBERS: (row) => row.subscribers,
          READ: (row) => row.bytesRead,
          WRITTEN: (row) => row.bytesWritten,
        },
        'There are no channels.',
      );
    }
    const nobody = `${nobodyOn(name(0))}.`;
    const subscribers = await client.channel(name(0));
    if (!subscribers) return output.missing(nobody);
    return output.table(
      subscribers,
      {
        CONNECTION: (row) => row.id,
        SUBSCRIBED: (row) => instantText(row.subscribedAtNs),
        READ: (row) => row.bytesRead,
        WRITTEN: (row) => row.bytesWritten,
      },
      nobody,
    );
  },
};
