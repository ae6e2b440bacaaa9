import { copyFileSync, readFileSync, writeFileSync } from 'node:fs';
import { Redis } from 'ioredis';
import { expect, it, onTestFinished } from 'vitest';
import { freePort } from '../support/free-port.js';
import { RULE, startNode } from './nodes.js';
import { authority, describeWith, eventually, type Identity, launch, startFailure } from './rig.js';

const optionsOf = ({ cert, key, ca }: Identity) => ({ storeTlsCert: cert, storeTlsKey: key, storeTlsCa: ca });

describeWith(['redis-server', 'redis-sentinel', 'openssl'], 'TLS to Redis', () => {
  it('shows a client certificate, and checks the authority and the name of the server', async () => {
    const issue = authority();
    const { port } = await launch('redis-server', [], { identity: issue('DNS:localhost') });
    const [store, options] = [`rediss://localhost:${port}`, optionsOf(issue('DNS:node.test'))];
    const { client, wire } = await startNode(store, options);
    await client.must(wire.limit(RULE));
    expect(await startFailure({ store, storeTlsCa: options.storeTlsCa })).toMatch(/^ERR_STORE/);
    expect(await startFailure({ store, ...options, storeTlsCa: undefined })).toContain('--store-tls-ca');
    expect(await startFailure({ store: `rediss://127.0.0.1:${port}`, ...options })).toContain('altnames');
  });

  it("takes a master's certificate for its address, its announced name or a name in the URL, and no other", async () => {
    const issue = authority();
    const names = ['DNS:localhost', 'IP:127.0.0.1', 'DNS:third.test', 'DNS:localhost'];
    const masters = [];
    for (const [i, name] of names.entries()) {
      const bus = await freePort();
      const master = await launch('redis-server', ['cluster-enabled yes', `cluster-port ${bus}`], {
        identity: issue(name),
      });
      if (i === 2) await master.call('config', 'set', 'cluster-announce-hostname', 'third.test');
      await master.call('cluster', 'set-config-epoch', i + 1);
      await master.call('cluster', 'addslotsrange', i * 4096, i * 4096 + 4095);
      for (const other of masters) await other.call('cluster', 'meet', '127.0.0.1', master.port, bus);
      masters.push(master);
    }
    for (const master of masters) {
      await eventually(async () => expect(await master.call('cluster', 'info')).toContain('state:ok'));
      await eventually(async () => expect(await master.call('cluster', 'slots')).toContain('third.test'));
    }
    const [seed, , third] = masters;
    const start = () =>
      startNode(`rediss+cluster://localhost:${seed.port}`, optionsOf(issue('DNS:node.test')));
    const node = await start();
    for (let i = 0; i < 30; i++) await node.client.must(node.wire.limit({ ...RULE, key: `k${i}` }));
    expect(await node.health()).toBe(200);

    const { cert, key } = issue('DNS:stranger.test');
    await third.call('config', 'set', 'tls-cert-file', cert, 'tls-key-file', key);
    expect(await (await start()).health()).toBe(503);
  });

  it('connects with the certificates of the last sound reload', async () => {
    const [issue, reissue] = [authority(), authority()];
    const redis = await launch('redis-server', [], { identity: issue('DNS:localhost') });
    const [files, renewed, next] = [
      issue('DNS:node.test'),
      reissue('DNS:node.test'),
      reissue('DNS:localhost'),
    ];
    const node = await startNode(`rediss://localhost:${redis.port}`, optionsOf(files));
    const admin = new Redis({
      ...{ host: 'localhost', port: redis.port, protocol: 2, retryStrategy: null },
      tls: { cert: readFileSync(files.cert), key: readFileSync(files.key), ca: readFileSync(files.ca) },
    });
    onTestFinished(() => admin.disconnect());
    await admin.call(
      'config',
      'set',
      'tls-cert-file',
      next.cert,
      'tls-key-file',
      next.key,
      'tls-ca-cert-file',
      next.ca,
    );
    await admin.call('client', 'kill', 'type', 'normal');
    await eventually(async () => expect(await node.health()).toBe(503));
    for (const file of ['cert', 'key', 'ca'] as const) copyFileSync(renewed[file], files[file]);
    await node.server.reload();
    writeFileSync(files.key, 'damaged');
    await expect(node.server.reload()).rejects.toThrow('--store-tls-key');
    await eventually(async () => expect(await node.health()).toBe(200));
  });

  it('reaches a Sentinel and its master', async () => {
    const issue = authority();
    const identity = issue('DNS:localhost');
    const master = await launch('redis-server', [], { identity });
    const { port } = await launch('redis-sentinel', [`sentinel monitor main 127.0.0.1 ${master.port} 1`], {
      identity,
    });
    const { client, wire } = await startNode(
      `rediss+sentinel://localhost:${port}/main`,
      optionsOf(issue('DNS:node.test')),
    );
    await client.must(wire.limit(RULE));
  });
});
