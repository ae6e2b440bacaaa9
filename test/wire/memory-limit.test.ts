import { expect, it } from 'vitest';
import { describeLocalEngines } from '../support/engines.js';

describeLocalEngines('limits on what is stored', (start) => {
  const value = 'v'.repeat(60_000);

  it('refuses records past --max-memory, logs a few of them and goes on', async () => {
    const { wire, client, complaints } = await start({ maxMemory: '1mb' });
    await client.must(wire.insert('k', 5));
    const stored = await client.pipeline(Array.from({ length: 40 }, (_, i) => wire.set(`b${i}`, value)));
    expect(stored.indexOf(false)).toBeGreaterThan(14);
    expect(stored.lastIndexOf(true)).toBeLessThan(18);
    expect(complaints('--max-memory')).toHaveLength(5);
    expect(await client.pipeline([wire.quota('k', 'decrease', 1), wire.get('b0')])).toMatchObject([
      true,
      { value },
    ]);
  });

  it('evicts old buffers and no counter with --eviction lru', async () => {
    const { wire, client, complaints } = await start({ maxMemory: '1mb', eviction: 'lru' });
    await client.mustAll([
      wire.insert('k', 5),
      ...Array.from({ length: 40 }, (_, i) => wire.set(`b${i}`, value)),
    ]);
    expect(await client.pipeline([wire.query('k'), wire.get('b0'), wire.get('b39')])).toMatchObject([
      { quota: 5n },
      false,
      { value },
    ]);
    expect(complaints()).toEqual([]);
  });

  it('refuses a subscription past --max-subscriptions, but not one that it has', async () => {
    const { wire, client, complaints } = await start({ maxSubscriptions: 2 });
    const calls = [
      ...[...'abca'].map((name) => wire.subscribe(name)),
      wire.unsubscribe('a'),
      wire.subscribe('c'),
    ];
    expect(await client.pipeline(calls)).toEqual([true, true, false, true, true, true]);
    expect(complaints('--max-subscriptions')).toHaveLength(1);
  });
});
