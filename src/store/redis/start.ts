import { messageOf, ThrottrError } from '../../base/errors.js';
import { infoField } from './keyspace-scanner.js';
import type { Dial, Link } from './link.js';
import type { RedisRelay } from './redis-relay.js';
import type { Shards } from './shards.js';

/** Connects a store. If Redis is unfit, it closes every link and rejects with the cause and its remedy. */
export async function start(shards: Shards, relay: RedisRelay): Promise<void> {
  try {
    await shards.open();
    const ready = shards.masters.filter((link) => link.ready);
    await Promise.all([relay.check(), ...ready.map((link) => inspect(link, shards.dial))]);
  } catch (error) {
    relay.close();
    shards.close();
    const cause = messageOf(error).replace(/\.$/, '');
    throw new ThrottrError('ERR_STORE', `Cannot use Redis (${cause}); ${remedyFor(cause)}.`);
  }
}

async function inspect(link: Link, { url, log }: Dial): Promise<void> {
  const info = await link.call('info', 'cluster', 'memory');
  if (!url.cluster && infoField(info, 'cluster_enabled') === '1')
    throw new Error(`${link.address}: it is a node of a cluster`);
  const policy = infoField(info, 'maxmemory_policy') ?? 'noeviction';
  if (policy !== 'noeviction' && infoField(info, 'maxmemory') !== '0') {
    log.warn(
      { address: link.address, policy },
      'Redis may evict counters, which resets their quotas; set its maxmemory-policy to noeviction',
    );
  }
}

const REMEDIES: readonly (readonly [RegExp, string])[] = [
  [/WRONGPASS|auth\b/i, 'check the user and password in --store'],
  [/NOPERM/, "widen the user's ACL"],
  [/unknown command/, 'use Redis 7 or later, or Valkey'],
  [/cluster support disabled/, 'start --store with redis://'],
  [/node of a cluster/, 'start --store with redis+cluster://'],
  [/READONLY|readonly/, 'give --store the master'],
  [
    /certificate/,
    "name the host as its certificate does, and a private authority's file in NODE_EXTRA_CA_CERTS",
  ],
];

function remedyFor(cause: string): string {
  return REMEDIES.find(([sign]) => sign.test(cause))?.[1] ?? 'check --store, and that the server is running';
}
