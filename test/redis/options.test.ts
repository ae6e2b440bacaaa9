import { expect, it } from 'vitest';
import { parseRedisUrl } from '../../src/config/redis-url.js';
import { createServer } from '../../src/index.js';
import { slotOf } from '../../src/store/redis/slots.js';
import { freePort } from '../support/free-port.js';
import { describeRedis } from '../support/redis.js';
import { ownRedis, RULE, startNode } from './nodes.js';

const failure = (options: object) =>
  createServer({ port: 0, ...options }).then(
    (server) => server.close(),
    (error) => `${error.code} ${error.message}`,
  );

it.each([
  ['redis://cache', { tls: false, cluster: false, database: 0, endpoints: [{ host: 'cache', port: 6379 }] }],
  [
    'REDISS://me:p%40ss@[::1]:7000/3',
    { tls: true, username: 'me', password: 'p@ss', database: 3, endpoints: [{ host: '::1', port: 7000 }] },
  ],
  ['redis://:a/b@c:d@cache/', { username: '', password: 'a/b@c:d' }],
  ['rediss+cluster://a:1, b', { tls: true, cluster: true, endpoints: [{ port: 1 }, { host: 'b' }] }],
  [
    'rediss+sentinel://:p%2F@a,b:2/main/4',
    {
      tls: true,
      cluster: false,
      password: 'p/',
      masterName: 'main',
      database: 4,
      endpoints: [{ port: 26379 }, { port: 2 }],
    },
  ],
  ['redis+sentinel://a/7', { masterName: '7', database: 0 }],
])('reads %s', (url, parts) => expect(parseRedisUrl(url)).toMatchObject(parts));

it.each([
  ...[
    'redis://:hunter2',
    'redis://:hunter2@',
    'redis://:hunter2@a,b',
    'redis://:hunter2%@a',
    'redis:hunter2@a',
  ],
  ...[
    'redis://a?password=hunter2',
    'redis+cluster://:hunter2@a/1',
    'redis://:hunter2@a:0',
    'http://:hunter2@a',
    'redis+sentinel://:hunter2@a',
    'redis+sentinel://:hunter2@a/main/x',
    'redis+sentinel://a/main?password=hunter2',
  ],
])('refuses %s without repeating it', async (store) => {
  const message = await failure({ store });
  expect(message).toContain('ERR_INVALID_OPTION The option store must be');
  expect(message).not.toContain('hunter2');
});

it.each([
  [{ store: 'redis://127.0.0.1:1', snapshot: 'file' }, '--snapshot does not apply'],
  [{ store: 'redis://127.0.0.1:1', eviction: 'lru' }, '--eviction does not apply'],
  [{ store: 'redis://127.0.0.1:1', maxMemory: '1gb' }, '--max-memory does not apply'],
  [{ store: 'redis://127.0.0.1:1', keyPrefix: '{a}' }, 'without braces'],
  [{ keyPrefix: 'a' }, '--key-prefix applies only'],
  [{ storeTimeout: '1s' }, '--store-timeout applies only'],
  [{ storeTlsCa: 'a' }, '--store-tls-ca applies only to a store in Redis'],
  [{ store: 'redis://127.0.0.1:1', storeTlsCert: 'a' }, '--store-tls-cert applies only over TLS'],
  [{ store: 'rediss://127.0.0.1:1', storeTlsCert: 'a' }, 'add --store-tls-key'],
  [{ store: 'rediss://127.0.0.1:1', storeTlsCa: 'missing' }, 'Cannot read --store-tls-ca'],
  [
    { store: 'redis://127.0.0.1:1', storeSentinelPassword: 'a' },
    'SENTINEL_PASSWORD applies only to Sentinel',
  ],
  [{ host: 'redis://:hunter2@a' }, "'redis://***@a'"],
])('refuses %j', async (options, text) => expect(await failure(options)).toContain(text));

it('says where it found no server', async () => {
  const port = await freePort();
  for (const scheme of ['redis', 'redis+cluster'])
    expect(await failure({ store: `${scheme}://127.0.0.1:${port}` })).toMatch(
      new RegExp(`^ERR_STORE .*${port}: connect ECONNREFUSED`),
    );
});

describeRedis('connecting to Redis', () => {
  it('signs in, and keeps the password out of errors and the log', async () => {
    const { port } = await ownRedis(
      '--requirepass',
      'hunter2',
      '--user',
      'me',
      'on',
      '>hunter3',
      '~*',
      '&*',
      '+@all',
    );
    for (const user of [':hunter2', 'me:hunter3']) {
      const { client, wire, logs } = await startNode(`redis://${user}@127.0.0.1:${port}`, {
        logLevel: 'debug',
      });
      await client.must(wire.limit(RULE));
      expect(JSON.stringify(logs)).not.toContain('hunter');
    }
    const withoutAuth = await ownRedis('--rename-command', 'auth', '');
    for (const address of [
      `:hunter4@127.0.0.1:${port}`,
      `127.0.0.1:${port}`,
      `:hunter2@127.0.0.1:${withoutAuth.port}`,
    ]) {
      const message = await failure({ store: `redis://${address}` });
      expect(message).toMatch(/^ERR_STORE .*check the user and password/);
      expect(message).not.toContain('hunter');
    }
  });

  it('refuses the wrong kind of server, and a database that is not there', async () => {
    const [single, clustered] = [
      await ownRedis(),
      await ownRedis('--cluster-enabled', 'yes', '--cluster-port', `${await freePort()}`),
    ];
    const replica = await ownRedis('--replicaof', '127.0.0.1', `${single.port}`);
    expect(await failure({ store: `redis+cluster://127.0.0.1:${single.port}` })).toContain('with redis://');
    expect(await failure({ store: clustered.url })).toContain('with redis+cluster://');
    expect(await failure({ store: replica.url })).toContain('the master');
    expect(await failure({ store: `${single.url}/99` })).toContain('out of range');
    for (const key of ['', 'a', '{}a', 'x{a}y{b}', '{{a}}', '}{a', '\xff{\xfe}'].map((text) =>
      Buffer.from(text, 'latin1'),
    ))
      expect(slotOf(key)).toBe(await clustered.call('cluster', 'keyslot', key));
  });

  it('warns of a policy that evicts', async () => {
    const redis = await ownRedis('--maxmemory', '100mb', '--maxmemory-policy', 'volatile-lru');
    expect((await startNode(redis.url)).complaints('noeviction')).toHaveLength(1);
  });
});
