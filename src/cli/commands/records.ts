import { Option } from 'commander';
import type { Client, TimeLeft } from '../../client/types.js';
import { duration, flag, quota } from '../arguments.js';
import { escapeBytes, quoted } from '../../base/escape.js';
import type { Subcommand } from '../subcommand.js';
import { fieldLines } from '../table.js';
import { spanText } from '../time.js';

const TTL = flag(
  '--ttl <duration>',
  'how long it lives, such as 30s or 1h (required)',
  duration,
).makeOptionMandatory();

export const noSuchKey = (key: Buffer): string => `There is no key ${quoted(key)}; it may have expired.`;

const noRoom = (key: Buffer): string => `The server has no room for ${quoted(key)}; see its log.`;

/** The server gives no reasons. STAT tells whether the key is there, and does not count as a read. */
export async function whyNoCounter(client: Client, key: Buffer): Promise<string> {
  if (!(await client.stat(key))) return noSuchKey(key);
  return `The key ${quoted(key)} holds a value or a token bucket, not a counter.`;
}

/** The TTL on the wire stops at the largest number of the value size. */
function timeLeft({ ttl, ttlMs }: TimeLeft): string {
  const saturated = [8n, 16n, 32n, 64n].some((bits) => ttl.amount === 2n ** bits - 1n);
  return saturated ? `${spanText(Math.floor(ttlMs / 1000) * 1000)} or more` : spanText(ttlMs);
}

export const insert: Subcommand<{ ttl: number }> = {
  usage: 'insert <key> <quota>',
  summary: 'create a counter',
  description: 'Create a counter with a quota. Exits with 1 if the key is in use.',
  flags: [TTL],
  examples: ['insert credits:42 100 --ttl 30s'],
  async run({ client, output, name, args, flags }) {
    const key = name(0);
    if (await client.insert(key, quota(args[1], 'The quota'), flags.ttl))
      await output.done(`Inserted ${quoted(key)}.`);
    else if (!(await client.stat(key))) await output.refused(noRoom(key));
    else await output.refused(`The key ${quoted(key)} is in use; update it, or purge it first.`);
  },
};

export const query: Subcommand = {
  usage: 'query <key>',
  summary: "show a counter's quota and time left",
  description: "Show a counter's quota and the time it has left. Exits with 1 if there is no such counter.",
  examples: ['query credits:42', 'query credits:42 --json | jq .quota'],
  async run({ client, output, name }) {
    const counter = await client.query(name(0));
    if (counter) await output.result(counter, fieldLines({ Quota: counter.quota, TTL: timeLeft(counter) }));
    else await output.missing(await whyNoCounter(client, name(0)));
  },
};

export const purge: Subcommand<{ policy?: string }> = {
  usage: 'purge <key>',
  summary: 'delete a key, which resets its limit',
  description: 'Delete a counter or a value, or reset a rate limit. Exits with 1 if there is no such key.',
  flags: [
    new Option('--policy <name>', 'start this caller afresh under a policy, apart from its shared rules'),
  ],
  examples: ['purge login:42', "purge --escaped 'binary\\x00\\xff'", 'purge acct:7 --policy api'],
  async run({ client, output, name, flags: { policy } }) {
    const key = name(0);
    if (await (policy === undefined ? client.purge(key) : client.reset(key, { policy })))
      await output.done(`Purged ${quoted(key)}.`);
    else
      await output.refused(
        policy === undefined ? noSuchKey(key) : `${quoted(key)} has spent nothing under that policy.`,
      );
  },
};

export const set: Subcommand<{ ttl: number }> = {
  usage: 'set <key> [value]',
  summary: 'store a value',
  description:
    'Store or replace a value, read from stdin if it is left out or "-". Exits with 1 if the key holds a counter.',
  flags: [TTL],
  examples: ['set greeting hello --ttl 1m', 'set avatar:42 --ttl 1h < avatar.png'],
  async run({ client, output, name, content, flags }) {
    const key = name(0);
    if (await client.set(key, await content(1), flags.ttl)) await output.done(`Stored ${quoted(key)}.`);
    else if (!(await client.stat(key)) || (await client.get(key))) await output.refused(noRoom(key));
    else await output.refused(`The key ${quoted(key)} holds a counter; purge it first.`);
  },
};

export const get: Subcommand = {
  usage: 'get <key>',
  summary: 'print a value',
  description:
    'Print a value: escaped on a terminal, and byte for byte into a pipe or a file. Exits with 1 if there is none.',
  examples: ['get greeting', 'get avatar:42 > avatar.png'],
  async run({ client, output, name }) {
    const key = name(0);
    const found = await client.get(key);
    if (!found) {
      const exists = await client.stat(key);
      await output.missing(exists ? `The key ${quoted(key)} holds a counter, not a value.` : noSuchKey(key));
    } else if (output.json) await output.result(found, []);
    else await output.write(process.stdout.isTTY ? `${escapeBytes(found.value)}\n` : found.value);
  },
};
