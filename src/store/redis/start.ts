import { messageOf, ThrottrError } from '../../base/errors.js';
import { unlessDenied } from './denied.js';
import type { Dial, Link } from './link.js';
import type { RedisRelay } from './redis-relay.js';
import { infoField } from './server-figures.js';
import type { Shards } from './shards.js';

const NO_ACCESS = /NOPERM|WRONGPASS|NOAUTH/;

/** Connects a store. If Redis is unfit, it closes every link and rejects with the cause and its remedy. */
export async function start(shards: Shards, relay: RedisRelay): Promise<void> {
  try {
    await shards.open();
    // A master that is away may come back by itself, but each has its own users, and those need an operator.
    const closed = shards.masters.find((link) => !link.ready && NO_ACCESS.test(link.unavailable.message));
    if (closed) throw closed.unavailable;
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
  const { address } = link;
  const [info, size, keys] = await Promise.all(
    [link.call('info', 'cluster', 'memory'), link.call('dbsize'), link.call('scan', '0', 'count', '1')].map(
      unlessDenied,
    ),
  );
  if (!url.cluster && (await isClusterNode(link, info)))
    throw new Error(`${address}: it is a node of a cluster`);
  if (info === undefined) {
    log.info(
      { address },
      'Redis denies INFO, so its memory, expirations and evictions are not shown, and its maxmemory-policy is not checked',
    );
  }
  if (size === undefined || keys === undefined) {
    log.warn(
      { address, needs: '+scan +dbsize' },
      "Redis denies listing keys, so LIST, STATS and INFO fail while limits work; widen the user's ACL",
    );
  }
  const policy = infoField(info, 'maxmemory_policy') ?? 'noeviction';
  if (policy !== 'noeviction' && infoField(info, 'maxmemory') !== '0') {
    log.warn(
      { address, policy },
      'Redis may evict counters, which resets their quotas; set its maxmemory-policy to noeviction',
    );
  }
}

/** No ACL can forbid HELLO, whose reply is a list of names and values. */
async function isClusterNode(link: Link, info: unknown): Promise<boolean> {
  if (info !== undefined) return infoField(info, 'cluster_enabled') === '1';
  const hello = (((await unlessDenied(link.call('hello'))) ?? []) as unknown[]).map(String);
  return hello[hello.indexOf('mode') + 1] === 'cluster';
}

const REMEDIES: readonly (readonly [RegExp, string])[] = [
  [/No such master/, "check the master's name in --store"],
  [/Sentinel .*(WRONGPASS|AUTH\b)/, 'check THROTTR_STORE_SENTINEL_PASSWORD and --store-sentinel-user'],
  [/unknown command .sentinel/, 'give --store the addresses of the Sentinels'],
  [
    /alert (certificate|bad cert|unknown ca|handshake)/,
    'give --store-tls-cert a certificate that Redis trusts',
  ],
  [/NOPERM/, "widen the user's ACL to the one in docs/scaling.md"],
  [/WRONGPASS|auth\b/i, 'check the user and password in --store'],
  [/unknown command/, 'use Redis 7 or later, or Valkey'],
  [/cluster support disabled/, 'start --store with redis://'],
  [/node of a cluster|MOVED|CROSSSLOT/, 'start --store with redis+cluster://'],
  [/READONLY|readonly/, 'give --store the master'],
  [/certificate/, "name the host as its certificate does, and a private authority's file in --store-tls-ca"],
];

function remedyFor(cause: string): string {
  return REMEDIES.find(([sign]) => sign.test(cause))?.[1] ?? 'check --store, and that the server is running';
}
