import { once } from 'node:events';
import { type AddressInfo, connect, createServer } from 'node:net';
import { setTimeout as delay } from 'node:timers/promises';
import { expect, it, onTestFinished } from 'vitest';
import { freePort } from '../support/free-port.js';
import { type Node, RULE, startNode } from './nodes.js';
import { clientOf, describeWith, eventually, launch, startFailure } from './rig.js';

async function startPair(password?: string) {
  const login = password ? [`masterauth ${password}`] : [];
  const master = await launch('redis-server', login, { password });
  const replica = await launch('redis-server', [...login, `replicaof 127.0.0.1 ${master.port}`], {
    password,
  });
  await master.call('set', 'replicated', '');
  await eventually(async () => expect(await replica.call('exists', 'replicated')).toBe('1'));
  return { master, replica };
}

/** Gives a function that waits until an event gets from one node to the other. */
async function eventsBetween([from, to]: Node[]) {
  const [publisher, heard] = [clientOf(from), new Set<string>()];
  await clientOf(to).subscribe('room', (message) => void heard.add(String(message)));
  return (text: string) =>
    eventually(async () => {
      await publisher.publish('room', text);
      expect(heard).toContain(text);
    });
}

describeWith(['redis-server'], 'a name that follows the master', () => {
  it('takes subscriptions along after a planned failover', async () => {
    const { master, replica } = await startPair();
    let target = master.port;
    const name = createServer((near) => {
      const far = connect(target, '127.0.0.1');
      near
        .on('error', () => far.destroy())
        .pipe(far.on('error', () => near.destroy()))
        .pipe(near);
    }).listen(0, '127.0.0.1');
    onTestFinished(() => void name.close());
    await once(name, 'listening');
    const url = `redis://127.0.0.1:${(name.address() as AddressInfo).port}`;
    const delivers = await eventsBetween([await startNode(url), await startNode(url)]);
    await delivers('before');
    await master.call('failover');
    await eventually(async () => expect(await replica.call('role')).toMatch(/^master/));
    target = replica.port;
    await eventually(async () => expect(await replica.call('pubsub', 'shardchannels')).toContain('room'));
    expect(await master.call('pubsub', 'shardchannels')).not.toContain('room');
    await delivers('after');
  });
});

describeWith(['redis-server', 'redis-sentinel'], 'Sentinel', () => {
  const storeSentinelPassword = 'hunter3';
  const watch = (port: number, quorum: number) =>
    launch(
      'redis-sentinel',
      [
        ...[`sentinel monitor main 127.0.0.1 ${port} ${quorum}`, 'sentinel auth-pass main hunter2'],
        ...['sentinel down-after-milliseconds main 1000', 'sentinel failover-timeout main 3000'],
      ],
      { password: storeSentinelPassword },
    );
  const urlOf = (sentinels: { port: number }[], path = 'main') =>
    `redis+sentinel://:hunter2@${sentinels.map(({ port }) => `127.0.0.1:${port}`).join()}/${path}`;

  it('uses both passwords and the database, shows no password, and outlives its Sentinels', async () => {
    const master = await launch('redis-server', [], { password: 'hunter2' });
    const sentinel = await watch(master.port, 1);
    const store = urlOf([{ port: await freePort() }, sentinel], 'main/3');
    for (const [options, remedy] of [
      [{ store }, 'THROTTR_STORE_SENTINEL_PASSWORD'],
      [{ store, storeSentinelPassword: 'hunter4' }, 'THROTTR_STORE_SENTINEL_PASSWORD'],
      [{ store: store.replace('hunter2', 'hunter4'), storeSentinelPassword }, 'password in --store'],
      [{ store: urlOf([sentinel], 'other'), storeSentinelPassword }, "master's name"],
    ] as const) {
      const message = await startFailure(options);
      expect(message).toContain(remedy);
      expect(message).not.toContain('hunter');
    }
    const rights = ['+sentinel|master', '+sentinel|get-master-addr-by-name'];
    await sentinel.call('acl', 'setuser', 'watcher', 'on', '>hunter5', ...rights);
    const node = await startNode(store, {
      storeSentinelPassword: 'hunter5',
      storeSentinelUser: 'watcher',
      logLevel: 'debug',
    });
    await sentinel.kill();
    await eventually(() => expect(JSON.stringify(node.logs)).toContain('Lost a connection'));
    await node.client.must(node.wire.limit(RULE));
    expect(await master.call('info', 'keyspace')).toContain('db3:keys=1');
    expect(JSON.stringify(node.logs)).not.toContain('hunter');
  });

  it('believes the latest failover over a Sentinel that is behind', async () => {
    const [old, promoted] = [
      await launch('redis-server', [], { password: 'hunter2' }),
      await launch('redis-server', [], { password: 'hunter2' }),
    ];
    const behind = await watch(old.port, 2);
    const lines = [`sentinel monitor main 127.0.0.1 ${promoted.port} 2`, 'sentinel config-epoch main 5'];
    const ahead = await launch('redis-sentinel', lines, { password: storeSentinelPassword });
    const node = await startNode(urlOf([behind, ahead]), { storeSentinelPassword });
    await ahead.kill();
    await eventually(() => expect(JSON.stringify(node.logs)).toContain('Lost a connection'));
    await node.client.must(node.wire.limit(RULE));
    expect([await old.call('dbsize'), await promoted.call('dbsize')]).toEqual(['0', '1']);
  });

  it('carries a quota and events over to the replica of a killed master', async ({ annotate }) => {
    const { master, replica } = await startPair('hunter2');
    const sentinels = [await watch(master.port, 2), await watch(master.port, 2), await watch(master.port, 2)];
    for (const { call } of sentinels)
      await eventually(async () =>
        expect(await call('sentinel', 'master', 'main')).toContain('num-slaves,1,num-other-sentinels,2'),
      );
    const options = { storeSentinelPassword, storeTimeout: '750ms' } as const;
    const nodes = [await startNode(urlOf(sentinels), options), await startNode(urlOf(sentinels), options)];
    const delivers = await eventsBetween(nodes);
    const rule = { ...RULE, limit: 20_000 };
    const [clients, depth] = [[...nodes, ...nodes, ...nodes].map(clientOf), 16];
    let [granted, killedAt, lastFailureAt] = [0, 0, 0];
    const giveUpAt = performance.now() + 40_000;
    const drain = async (client: (typeof clients)[number]) => {
      while (performance.now() < giveUpAt) {
        const decision = await client
          .limit(rule.key, { limit: rule.limit, window: '1h' })
          .catch(() => undefined);
        if (decision === undefined) {
          lastFailureAt = performance.now();
          await delay(20);
        } else if (!decision.allowed) return;
        else if (++granted === rule.limit / 2) {
          killedAt = performance.now();
          void master.kill();
        }
      }
      throw new Error('The nodes did not recover');
    };
    await Promise.all(clients.flatMap((client) => Array.from({ length: depth }, () => drain(client))));
    await annotate(
      `${granted - rule.limit} past the quota; last failure ${Math.round(lastFailureAt - killedAt)} ms after the kill`,
    );
    expect(await replica.call('role')).toMatch(/^master/);
    // Only the charges in flight at the kill can be spent without being granted.
    expect(granted).toBeGreaterThanOrEqual(rule.limit - clients.length * depth);
    expect(granted).toBeLessThan(rule.limit * 1.25);
    await delivers('after');
    for (const node of nodes) expect(await node.health()).toBe(200);
  });
});
