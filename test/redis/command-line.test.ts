import { expect, it } from 'vitest';
import { certificate } from '../access/certificates.js';
import { BIN, bin, exchange, INSERT, launch, serving } from '../cli/bin.js';
import { freePort } from '../support/free-port.js';
import { describeRedis } from '../support/redis.js';
import { ownRedis, startNode } from './nodes.js';

it.each([
  ['--store', 'redis://:hunter2@a/b'],
  ['--stor=redis://:hunter2@a'],
  ['--stor=redis://:hunter2 x@a'],
  ['--stor=redis://a?password=hunter2'],
  ['redis://:hunter2@a'],
  ['list', '--url', 'redis://:hunter2@a'],
])('keeps the password out of its complaint about %s', async (...args) => {
  const { code, stderr } = await bin(args).exited;
  expect([code, stderr]).toEqual([2, expect.not.stringContaining('hunter2')]);
});

describeRedis('the command with a store in Redis', () => {
  it('speaks TLS to a server that it trusts, and to no other', async (context) => {
    const { tlsCert, tlsKey } = certificate(context).files;
    const port = `${await freePort()}`;
    const redis = await ownRedis(
      '--tls-port',
      port,
      '--tls-cert-file',
      tlsCert,
      '--tls-key-file',
      tlsKey,
      '--tls-auth-clients',
      'no',
    );
    const env = {
      THROTTR_STORE: `rediss://127.0.0.1:${port}`,
      THROTTR_PORT: '0',
      THROTTR_STORE_TIMEOUT: '20s',
    };
    expect(await bin([], env).exited).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('--store-tls-ca'),
    });
    const node = await serving(['--key-prefix', 'app:'], { ...env, NODE_EXTRA_CA_CERTS: tlsCert });
    expect(await exchange(node.port, INSERT)).toEqual([1]);
    expect(await redis.call('keys', '*')).toEqual(['app:k']);
    node.child.kill('SIGTERM');
    expect((await node.exited).code).toBe(0);
  });

  it('takes a store that is away for an error, not for a missing key', async () => {
    const redis = await ownRedis();
    const { server } = await startNode(redis.url);
    await redis.kill();
    for (const line of [
      'query k',
      'insert k 1 --ttl 1s',
      'publish room x',
      'limit k --limit 1 --window 1s',
    ]) {
      const { code, stderr } = await bin([...line.split(' '), '--url', `127.0.0.1:${server.port}`]).exited;
      expect([code, stderr]).toEqual([2, expect.stringContaining('store')]);
    }
  });

  it('loads ioredis only for it, and lets the process end once it is closed', async () => {
    const script = `
      const { createServer } = await import(new URL('../index.js', 'file://' + process.argv[1]));
      const server = await createServer({ port: 0, store: process.argv[2] });
      await server.close();
      const { cache } = (await import('node:module')).createRequire(process.argv[1]);
      console.log(Object.keys(cache).some((path) => path.includes('ioredis')));`;
    const loads = async (store: string) =>
      (
        await launch(process.execPath, ['--input-type=module', '-e', script, BIN, store]).exited
      ).stdout.trim();
    expect([await loads('js'), await loads((await ownRedis()).url)]).toEqual(['false', 'true']);
  });
});
