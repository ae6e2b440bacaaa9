import { setImmediate as nextPass } from 'node:timers/promises';
import { describe, expect, it } from 'vitest';
import { Read, RequestReader } from '../../src/protocol/resp/request-reader.js';
import { clientOf } from '../client/rig.js';
import { describeEngines } from '../support/engines.js';
import { POLICIES } from '../support/policies.js';
import { command, openResp } from '../support/resp.js';
import { startTestServer } from '../support/test-server.js';

async function rigOn(start, options = {}) {
  const started = await start({ respPort: 0, policies: POLICIES, ...options });
  const client = clientOf(started.server.port, { token: options.authToken });
  return { ...started, client, ...(await openResp(started.server.respPort)) };
}

const LIMIT = 'THROTTR.LIMIT k 2 1m';
const allowed = (remaining, resetMs = 60_000) => [1, remaining, resetMs, 0, 0, null];

describeEngines('the Redis port', (start) => {
  const rig = (options?) => rigOn(start, options);

  it('decides on the same record as the other ports, and DEL removes it', async () => {
    const { pipeline, client } = await rig();
    await client.limit('k', { limit: 2, window: '1m' });
    expect(
      await pipeline(LIMIT, 'throttr.limit k 2 60000', `${LIMIT} COST 3`, 'DEL k other k', LIMIT),
    ).toEqual([allowed(0), [0, 0, 60_000, 60_000, 0, null], [0, 0, 60_000, -1, 0, null], 1, allowed(1)]);
  });

  it('takes every option, in any letter case', async () => {
    const { pipeline, time } = await rig();
    time.setWall(Date.parse('2030-01-31T22:00Z'));
    const paced = 'THROTTR.LIMIT p 10 PT1S algorithm Token_Bucket Burst 1 maxdelay 1s';
    expect(
      await pipeline(
        'THROTTR.LIMIT m 5 Month TIMEZONE Europe/Berlin',
        paced,
        paced,
        `${LIMIT} FORCE COST 3`,
        `${LIMIT} BLOCK 1h`,
      ),
    ).toEqual([
      allowed(4, 3_600_000),
      allowed(0, 100),
      [1, 0, 200, 0, 100, null],
      [0, 0, 60_000, -1, 0, null],
      [0, 0, 3_600_000, 3_600_000, 0, null],
    ]);
  });

  it("gives leases that are the client's too", async () => {
    const { call, pipeline, client } = await rig();
    for (const key of ['a', 'ab', 'abc', 'k'.repeat(255)]) {
      const lease = (await call(`THROTTR.LIMIT ${key} 2 1m ALGORITHM concurrency`))[5];
      const theirs = (await client.limit(key, { algorithm: 'concurrency', limit: 2, window: '1m' })).lease;
      expect(
        await pipeline(
          `THROTTR.RENEW ${lease}`,
          `THROTTR.RELEASE ${theirs}`,
          `THROTTR.RELEASE ${theirs}`,
          'THROTTR.RENEW no!',
        ),
      ).toEqual([1, 1, 0, 0]);
      expect(await client.release(lease)).toBe(true);
    }
  });

  it('decides by a policy, and resets a caller', async () => {
    const { pipeline, call } = await rig();
    expect(
      await pipeline(
        'THROTTR.POLICY site a COST 2',
        'THROTTR.POLICY site a TIER staff',
        'THROTTR.RESET site a',
        'THROTTR.RESET site a',
        'THROTTR.POLICY site a',
      ),
    ).toEqual([allowed(0), allowed(Number.MAX_SAFE_INTEGER, 0), 1, 0, allowed(1)]);
    expect(await call(`THROTTR.RELEASE ${(await call('THROTTR.POLICY jobs a'))[5]}`)).toBe(1);
  });

  it("gives redis-cell's five integers", async () => {
    const { pipeline, call, time } = await rig();
    const throttle = (quantity) => `CL.THROTTLE a 15 30 60 ${quantity}`;
    expect(
      await pipeline(
        'CL.THROTTLE a 15 30 60',
        'CL.THROTTLE b 4 1 10 6',
        throttle(0),
        throttle(15),
        throttle(2),
      ),
    ).toEqual([
      [0, 16, 15, -1, 2],
      [1, 5, 5, -1, 0],
      [0, 16, 15, -1, 2],
      [0, 16, 0, -1, 32],
      [1, 16, 0, 4, 32],
    ]);
    time.advance(3999);
    expect(await call(throttle(2))).toEqual([1, 16, 1, 1, 29]);
    time.advance(1);
    expect(await call(throttle(2))).toEqual([0, 16, 0, -1, 32]);
  });

  it('is exact and in order over a long pipeline with errors in it', async () => {
    const { pipeline } = await rig();
    const replies = await pipeline(
      ...Array.from({ length: 3000 }, (_, i) => (i % 700 === 1 ? 'NOPE' : 'THROTTR.LIMIT k 2000 1m')),
    );
    const decisions = replies.filter(Array.isArray);
    expect(decisions.map(([, remaining]) => remaining)).toEqual(
      decisions.map((_, i) => Math.max(1999 - i, 0)),
    );
    expect([decisions.length, decisions.filter(([ok]) => ok).length]).toEqual([2995, 2000]);
  });

  it('runs a transaction only at EXEC, with its errors in their places', async () => {
    const { pipeline, call, client } = await rig();
    const queued = [
      'THROTTR.POLICY site a',
      'THROTTR.RESET site a',
      LIMIT,
      'THROTTR.LIMIT k x 1m',
      'PING',
      'DEL k',
    ];
    expect(await pipeline('MULTI', ...queued)).toEqual(['+OK', ...queued.map(() => '+QUEUED')]);
    expect(await client.list()).toEqual([]);
    expect(await call('EXEC')).toEqual([
      allowed(1),
      1,
      allowed(1),
      expect.stringMatching(/^-ERR limit must/),
      '+PONG',
      1,
    ]);
    expect(await pipeline('MULTI', 'EXEC', 'EXEC')).toEqual(['+OK', [], '-ERR EXEC without MULTI']);
  });

  it('says why nothing was decided', async () => {
    const { pipeline } = await rig();
    expect((await pipeline(LIMIT, 'CL.THROTTLE k 1 1 1', 'PING')).slice(1)).toEqual([
      expect.stringMatching(/^-WRONGTYPE .*another algorithm/),
      '+PONG',
    ]);
  });

  it('takes inline commands, and bytes that come one at a time', async () => {
    const { socket, read } = await rig();
    for (const byte of Buffer.concat([Buffer.from(`\r\n${LIMIT}\n*0\r\n echo "a b"\r\n`), command(LIMIT)])) {
      socket.write(Buffer.of(byte));
      await nextPass();
    }
    expect([await read(), await read(), await read()]).toEqual([allowed(1), 'a b', allowed(0)]);
  });
});

describe('the Redis port', () => {
  const rig = (options?) => rigOn(startTestServer, options);

  it('greets in RESP2 and RESP3', async () => {
    const { pipeline, call } = await rig();
    expect(await call('HELLO')).toEqual([
      'server',
      'throttr-native',
      'version',
      '7.2.0',
      'proto',
      2,
      'id',
      1,
      'mode',
      'standalone',
      'role',
      'master',
      'modules',
      [],
    ]);
    expect(await call('HELLO 4')).toMatch(/^-NOPROTO/);
    expect(await call('HELLO 3 SETNAME app')).toMatchObject({ proto: 3, modules: [] });
    expect(
      await pipeline(
        LIMIT,
        'CLIENT GETNAME',
        'CLIENT ID',
        'CLIENT SETINFO LIB-NAME x',
        'SELECT 0',
        'SELECT 1',
        'PING a',
        'INFO',
      ),
    ).toEqual([
      [1, 1, 60_000, 0, 0, undefined],
      'app',
      1,
      '+OK',
      '+OK',
      expect.stringMatching(/^-ERR/),
      'a',
      expect.stringMatching(/redis_version:7[^]*loading:0/),
    ]);
  });

  it('describes its commands', async () => {
    const { call } = await rig();
    await call('HELLO 3');
    expect(await call('COMMAND INFO del get')).toEqual([
      ['del', -2, ['+write', '+fast'], 1, -1, 1, [], [], [], []],
      undefined,
    ]);
    expect((await call('COMMAND DOCS'))['throttr.policy'].arguments.slice(1)).toMatchObject([
      { name: 'key' },
      { token: 'TIER' },
      { token: 'COST' },
      { token: 'FORCE', type: 'pure-token' },
    ]);
  });

  it('serves nothing before the token, and closes after a few wrong ones', async () => {
    const { pipeline, server, client } = await rig({ authToken: 'secret' });
    const codes = (replies) => replies.map((reply) => reply.proto ?? reply.split(' ')[0]);
    expect(
      codes(
        await pipeline(
          LIMIT,
          'PING',
          'MULTI',
          'HELLO 3',
          'AUTH wrong',
          'HELLO 3 AUTH default wrong',
          'HELLO 3 AUTH default secret',
          'AUTH secret',
          'PING',
        ),
      ),
    ).toEqual([...Array(4).fill('-NOAUTH'), '-WRONGPASS', '-WRONGPASS', 3, '+OK', '+PONG']);
    const { socket } = await openResp(server.respPort);
    socket.write(...[1, 2, 3, 4, 'secret'].map((guess) => command(`AUTH ${guess}`)), command(LIMIT));
    expect((await socket.rest()).toString()).toMatch(/^(-WRONGPASS .*\r\n){4}$/);
    expect(await client.list()).toEqual([]);
  });

  it.each([
    ['THROTTR.LIMIT k 2', "'throttr.limit' command; it takes key limit window"],
    [`THROTTR.LIMIT ${'k'.repeat(256)} 2 1m`, 'key may have'],
    ['THROTTR.LIMIT k 1.5 1m', 'limit must'],
    ['THROTTR.LIMIT k 9007199254740992 1m', 'limit must'],
    ['THROTTR.LIMIT k 2 0', 'window must'],
    ['THROTTR.LIMIT k 2 1M', 'Write 1m'],
    [`${LIMIT} ALGORITHM constructor`, 'ALGORITHM must'],
    [`${LIMIT} BURST 2`, 'BURST applies only'],
    [`${LIMIT} COST`, 'COST needs a value'],
    [`${LIMIT} COST 1 COST 1`, 'COST is given twice'],
    [`${LIMIT} COST -`, 'COST must'],
    [`${LIMIT} BLOCK soon`, 'BLOCK must'],
    [`${LIMIT} MAXDELAY 1s`, 'MAXDELAY applies only'],
    [`${LIMIT} TIMEZONE UTC`, 'TIMEZONE applies only'],
    [`${LIMIT} TIER pro`, "unknown option 'TIER'"],
    [`${LIMIT} ALGORITHM concurrency FORCE`, 'FORCE does not'],
    ['THROTTR.LIMIT k 2 day TIMEZONE Mars', 'TIMEZONE must'],
    ['THROTTR.LIMIT k 2 day ALGORITHM token-bucket', 'a calendar window applies only'],
    ['THROTTR.POLICY apj k', "policy 'apj'"],
    ['THROTTR.RESET apj k', "policy 'apj'"],
    ['THROTTR.POLICY api k TIER gold', "TIER 'gold'"],
    ['THROTTR.POLICY jobs k FORCE', 'FORCE does not'],
    ['CL.THROTTLE k -1 1 1', 'max_burst must'],
    ['CL.THROTTLE k 1 0 1', 'count must'],
    ['CL.THROTTLE k 1 1 1s', 'seconds must'],
    ['CL.THROTTLE k 1 1 1 x', 'quantity must'],
    ['GET\r\n+OK k', "unknown command 'GET\\r\\n+OK'"],
  ])('names what is wrong in %j, charges nothing and goes on', async (words, named) => {
    const { pipeline, client } = await rig();
    const [reply, next] = await pipeline(words, 'PING');
    expect([reply.slice(0, 5), reply, next]).toEqual(['-ERR ', expect.stringContaining(named), '+PONG']);
    expect(await client.list()).toEqual([]);
  });

  it.each(
    [
      ['*x\r\n', 'multibulk length'],
      ['*1\r\n:1\r\n', "expected '$'"],
      ['*1\r\n$-1\r\n', 'bulk length'],
      ['*1\r\n$1\r\nab\r\n', 'longer than'],
      ['*00000000000000', 'multibulk length'],
      ['*1025\r\n', 'at most 1024 arguments'],
      ['*1\r\n$65536\r\n', 'at most 65535 bytes'],
      ['x'.repeat(65_535), 'inline command may have'],
      ['echo "a\r\n', 'unbalanced quotes'],
      ['*1\r\n$2000\r\n', '--max-request-size', { maxRequestSize: '1kb' }],
      ['*11\r\n', 'at most 10 arguments', { authToken: 'secret' }],
      ['*1\r\n$1025\r\n', 'at most 1024 bytes', { authToken: 'secret' }],
    ].map(([bytes, words, options = {}]) => [words, bytes, options]),
  )('answers broken framing with "%s" and a close', async (words, bytes, options) => {
    const { socket } = await rig(options);
    socket.write(command('AUTH wrong'), Buffer.from(bytes));
    expect((await socket.rest()).toString().split('\r\n').slice(1)).toEqual([
      expect.toSatisfy((line) => line.startsWith('-ERR Protocol error: ') && line.includes(words)),
      '',
    ]);
  });

  it.each(['POST / HTTP/1.1\r\n', 'GET / HTTP/1.1\r\nhost: a\r\n', 'QUIT\r\n'])(
    'serves nothing after %j',
    async (opening) => {
      const { socket, client } = await rig();
      socket.write(Buffer.from(`${opening}\r\n${LIMIT}\r\n`));
      expect((await socket.rest()).toString()).not.toContain('*');
      expect(await client.list()).toEqual([]);
    },
  );

  it.each([
    ['an unknown command', ['NOPE'], 'EXEC', /^-EXECABORT/],
    ['too many commands', Array(10_000).fill('PING'), 'EXEC', /^-EXECABORT/],
    ['DISCARD', [], 'DISCARD', /^\+OK/],
  ])('charges nothing of a transaction with %s', async (_, more, last, reply) => {
    const { pipeline, client } = await rig();
    expect((await pipeline('MULTI', LIMIT, ...more, LIMIT, last)).at(-1)).toMatch(reply);
    expect(await client.list()).toEqual([]);
  });

  it('lets no other client in between the commands of a transaction', async () => {
    const { pipeline, server } = await rig();
    const other = await openResp(server.respPort);
    const many = Array(3000).fill('THROTTR.LIMIT k 99999 1m');
    const [replies] = await Promise.all([
      pipeline('MULTI', ...many, 'EXEC'),
      other.pipeline(...many, 'PING', ...many),
    ]);
    const left = replies.at(-1).map(([, remaining]) => remaining);
    expect(left).toEqual(left.map((_, i) => left[0] - i));
  });

  it.each([command(Array(1024).fill('argument')), Buffer.from(`${'x'.repeat(20_000)}\n`)])(
    'looks at each byte of a trickled request a few times at most',
    (request) => {
      const bounds = { maxArguments: 1024, maxArgumentBytes: 65_535, maxRequestBytes: 1e6 };
      let looks = 0;
      const counted = new Proxy(request, { get: (bytes, at) => (looks++, bytes[at]) });
      const reader = new RequestReader();
      let read = reader.read(counted, 0, 1, bounds);
      for (let end = 2; end <= request.length; end++)
        read =
          reader.progress.checkedBytes > 0
            ? reader.resume(counted, 0, end, bounds, { ...reader.progress })
            : reader.read(counted, 0, end, bounds);
      expect([read, reader.end, looks < 12 * request.length]).toEqual([Read.Whole, request.length, true]);
    },
  );
});
