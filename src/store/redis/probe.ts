import { StoreUnavailable } from '../store.js';
import { type Link, Refused } from './link.js';
import { APPLY, APPLY_WHEN_FULL, type Script } from './lua/script.js';

/**
 * Shows that a decision can be made: the server answers, takes writes, has the scripts, and lets this user do all
 * that they do to keys with this prefix. It changes no key, and sets the link's estimate of Redis's clock.
 */
export async function probe(link: Link, keyPrefix: string): Promise<void> {
  const [reply] = await Promise.all([
    run(link, APPLY_WHEN_FULL, keyPrefix),
    run(link, APPLY, keyPrefix).catch((error: unknown) => {
      if (!(error instanceof Refused && isFull(error))) throw error;
    }),
  ]);
  if (typeof reply === 'number') link.clock.set(reply);
  if (Array.isArray(reply)) {
    throw new StoreUnavailable(`NOPERM the user may not run ${reply.join(', ')} on the keys ${keyPrefix}*`);
  }
}

/** EVAL leaves the script in Redis's cache, which a restart, a failover and SCRIPT FLUSH all empty. */
async function run(link: Link, { sha, text }: Script, keyPrefix: string): Promise<unknown> {
  try {
    return await link.call('evalsha', sha, '0', keyPrefix);
  } catch (error) {
    if (!(error instanceof Refused && lacksScript(error))) throw error;
    return link.call('eval', text, '0', keyPrefix);
  }
}

export function lacksScript({ message }: Refused): boolean {
  return message.startsWith('NOSCRIPT');
}

/** Whether Redis had no memory to start a script. An error from inside one ends by naming it. */
export function isFull({ message }: StoreUnavailable): boolean {
  return message.startsWith('OOM ') && !message.includes('script:');
}
