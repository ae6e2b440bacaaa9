import type { Client, TtlUnit, Update } from '../../client/types.js';
import { codeOf } from '../../base/errors.js';
import { duration, flag, misuse, quota } from '../arguments.js';
import { quoted } from '../../base/escape.js';
import type { Subcommand } from '../subcommand.js';
import { noSuchKey, whyNoCounter } from './records.js';

type Change = Update['change'];

const CHANGES = [
  { name: 'quota', of: 'quota', change: 'patch', help: 'replace the quota' },
  { name: 'increase', of: 'quota', change: 'increase', help: 'add to the quota' },
  {
    name: 'decrease',
    of: 'quota',
    change: 'decrease',
    help: 'take from the quota, unless too little is left',
  },
  { name: 'ttl', of: 'ttl', change: 'patch', help: 'expire this long from now' },
  { name: 'extend', of: 'ttl', change: 'increase', help: 'expire this much later' },
  { name: 'shorten', of: 'ttl', change: 'decrease', help: 'expire this much sooner' },
] as const;

const NS_PER_UNIT: Record<TtlUnit, bigint> = {
  ns: 1n,
  us: 1000n,
  ms: 1_000_000n,
  s: 1_000_000_000n,
  m: 60_000_000_000n,
  h: 3_600_000_000_000n,
};

export const update: Subcommand<Record<string, bigint | number>> = {
  usage: 'update <key>',
  summary: 'change a quota or a TTL',
  description:
    "Make one change to a counter's quota, or to the TTL of a counter or a value. " +
    'Exits with 1 if there is no such key, or if the quota would leave its range.',
  flags: CHANGES.map(({ name, of, help }) =>
    of === 'quota' ? flag(`--${name} <number>`, help, quota) : flag(`--${name} <duration>`, help, duration),
  ),
  examples: [
    'update credits:42 --decrease 1',
    'update credits:42 --quota 500',
    'update greeting --extend 1m',
  ],
  async run({ client, output, name, flags }) {
    const chosen = CHANGES.filter((each) => each.name in flags);
    if (chosen.length !== 1)
      throw misuse(`Give exactly one of ${CHANGES.map((each) => `--${each.name}`).join(', ')}.`);
    const [{ name: flagName, of, change }] = chosen;
    const key = name(0);
    const refusal = await (of === 'quota' ? changeQuota : changeTtl)(
      client,
      key,
      change,
      BigInt(flags[flagName]),
    );
    await (refusal ? output.refused(refusal) : output.done(`Updated ${quoted(key)}.`));
  },
};

/** Gives the reason if the server refuses. */
async function changeQuota(
  client: Client,
  key: Buffer,
  change: Change,
  amount: bigint,
): Promise<string | undefined> {
  if (await client.update(key, { quota: amount, change })) return undefined;
  const counter = await client.query(key);
  if (!counter || change === 'patch') return whyNoCounter(client, key);
  const fault =
    change === 'decrease'
      ? `taking ${amount} would go below zero`
      : `adding ${amount} would overflow the server's value size`;
  return `The quota of ${quoted(key)} is ${counter.quota}, and ${fault}.`;
}

/** Gives the reason if the server refuses. UPDATE counts in the record's own unit, so that is read first. */
async function changeTtl(
  client: Client,
  key: Buffer,
  change: Change,
  ms: bigint,
): Promise<string | undefined> {
  const record = (await client.query(key)) ?? (await client.get(key));
  if (!record) {
    return (await client.stat(key))
      ? `The key ${quoted(key)} holds a token bucket, which has no TTL to change.`
      : noSuchKey(key);
  }
  const { unit } = record.ttl;
  const ns = ms * NS_PER_UNIT.ms;
  if (ns % NS_PER_UNIT[unit] !== 0n) {
    throw misuse(`The TTL of ${quoted(key)} changes in steps of 1${unit}; give a multiple of that.`);
  }
  const changed = await client.update(key, { ttl: ns / NS_PER_UNIT[unit], change }).catch((error) => {
    if (codeOf(error) !== 'ERR_OUT_OF_RANGE') throw error;
    throw misuse(
      `The TTL of ${quoted(key)} counts in steps of 1${unit}, and that many overflow the server's --value-size; change it by less at a time.`,
    );
  });
  return changed ? undefined : noSuchKey(key);
}
