import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { type AddressInfo, connect, createServer } from 'node:net';
import { join } from 'node:path';
import { describe, expect, it, onTestFinished } from 'vitest';
import { certificate } from '../access/certificates.js';
import { temporaryFolder } from '../cli/bin.js';
import { clientOf } from '../client/rig.js';
import { blocksOf, promisedBy } from '../docs/examples.js';
import { startTestServer } from '../support/test-server.js';
import { go, LIBRARIES, need, python, run } from './redis-clients.js';

const PAGE = 'docs/redis-clients.md';
const TOKEN = 'the-secret';
/** The first use of Go compiles its standard library and go-redis. */
const SLOW = { timeout: 300_000 };
const THREE_CALLS = [
  [1, 1, 60_000, 0, 0, null],
  [1, 0, 60_000, 0, 0, null],
  [0, 0, 60_000, 60_000, 0, null],
];

async function start(options = {}) {
  const { server, complaints } = await startTestServer({ respPort: 0, authToken: TOKEN, ...options });
  const spent = async (limit: number) =>
    limit -
    (await clientOf(server.port, { token: TOKEN }).limit('k', { limit, window: '1m', cost: 0 })).remaining;
  return { port: server.respPort as number, httpPort: server.httpPort, complaints, spent };
}

/** A way to the server that closes its connection in place of passing on the first decision. */
async function losingOneReply(port: number) {
  let lost = false;
  const proxy = createServer((client) => {
    const server = connect(port, '127.0.0.1');
    const close = () => [client, server].forEach((socket) => socket.destroy());
    for (const socket of [client, server]) socket.on('error', close).on('close', close);
    client.pipe(server);
    server.on('data', (bytes) => {
      if (lost || !bytes.includes('*6\r\n:1\r\n')) return void client.write(bytes);
      lost = true;
      close();
    });
  }).listen(0, '127.0.0.1');
  await once(proxy, 'listening');
  onTestFinished(() => void proxy.close());
  return (proxy.address() as AddressInfo).port;
}

describe.each(Object.entries(LIBRARIES))('%s', (_, { program, resends, act }) => {
  const test = (name: string, body: () => Promise<void>) =>
    it(name, SLOW, (context) => (program && need(context, program), body()));

  test('authenticates, pipelines, runs a transaction, releases a lease and survives an error', async () => {
    const { port, complaints } = await start();
    expect(await act(port, TOKEN, 'tour')).toEqual({
      pipeline: THREE_CALLS,
      transaction: THREE_CALLS,
      releases: [1, 0],
      error: expect.stringContaining('limit must be a whole number'),
      throttle: [0, 16, 15, -1, 2],
    });
    expect(complaints()).toEqual([]);
  });

  test('reports a wrong token as its usual error', async () => {
    const { port, spent } = await start();
    expect(await act(port, 'wrong', 'call')).toEqual({
      error: expect.stringContaining('invalid username-password pair'),
      auth: true,
    });
    expect(await spent(5)).toBe(0);
  });

  test(`charges ${resends ? 'twice' : 'once'} by default when a reply is lost`, async () => {
    const { port, spent } = await start();
    await act(await losingOneReply(port), TOKEN, 'call');
    expect(await spent(5)).toBe(resends ? 2 : 1);
  });

  if (resends)
    test("charges once and fails with the manual's setting", async () => {
      const { port, spent } = await start();
      expect(await act(await losingOneReply(port), TOKEN, 'call-without-resending')).toMatchObject({
        auth: false,
      });
      expect(await spent(5)).toBe(1);
    });
});

describe('redis-cli', () => {
  const cli = (port: number, args: string[], input = '', token = TOKEN) =>
    run('redis-cli', ['-p', `${port}`, ...args], { input, env: { REDISCLI_AUTH: token } });

  it.for(['-2', '-3'])(
    'releases a lease, survives an error and runs a transaction with %s',
    async (version, context) => {
      need(context, 'redis-cli');
      const { port } = await start();
      const held = await cli(port, [version, ...'THROTTR.LIMIT job 1 1m ALGORITHM concurrency'.split(' ')]);
      const release = `THROTTR.RELEASE ${held.stdout.split('\n')[5]}`;
      const lines = [release, release, 'GET k', 'MULTI', 'CL.THROTTLE cell 15 30 60', 'EXEC'];
      const { stdout } = await cli(port, [version, '--csv'], lines.join('\n'));
      expect(stdout.trim().split('\n')).toEqual([
        '1',
        '0',
        expect.stringMatching(/^ERROR,"ERR unknown command 'GET'/),
        '"OK"',
        '"QUEUED"',
        '0,16,15,-1,2',
      ]);
    },
  );

  it('pipelines with --pipe', async (context) => {
    need(context, 'redis-cli');
    const { port, spent } = await start();
    const { stdout } = await cli(port, ['--pipe'], 'THROTTR.LIMIT k 5000 1m\r\n'.repeat(1000));
    expect(stdout).toContain('errors: 0, replies: 1000');
    expect(await spent(5000)).toBe(1000);
  });

  it('reports a wrong token', async (context) => {
    need(context, 'redis-cli');
    const { port } = await start();
    expect(await cli(port, ['PING'], '', 'wrong')).toMatchObject({
      stderr: expect.stringContaining('AUTH failed: WRONGPASS'),
      stdout: expect.stringContaining('NOAUTH'),
    });
  });

  it('connects over TLS, with any user name', async (context) => {
    need(context, 'redis-cli');
    const { files } = certificate(context);
    const { port } = await start(files);
    const args = ['--tls', '--cacert', files.tlsCert, '--user', 'anyone', '--csv'];
    expect((await cli(port, args, 'CL.THROTTLE k 15 30 60')).stdout).toBe('0,16,15,-1,2\n');
    await expect(cli(port, ['PING'])).rejects.toMatchObject({ code: 1 });
  });

  it('is served only from an address on the allow-list', async (context) => {
    need(context, 'redis-cli');
    const listed = await start({ allow: ['127.0.0.1'] });
    const unlisted = await start({ allow: ['127.0.0.2'] });
    expect((await cli(listed.port, ['PING'])).stdout).toBe('PONG\n');
    await expect(cli(unlisted.port, ['PING'])).rejects.toMatchObject({ code: 1, stdout: '' });
  });
});

describe('redis-benchmark', () => {
  const benchmark = (port: number, token: string, depth: number) =>
    run(
      'redis-benchmark',
      `-p ${port} -a ${token} -n 1600 -P ${depth} -q THROTTR.LIMIT k 9000 1m`.split(' '),
    );

  it.for([1, 32])('is charged for each request at depth %i', async (depth, context) => {
    need(context, 'redis-benchmark');
    const { port, spent } = await start();
    expect((await benchmark(port, TOKEN, depth)).stdout).toContain('requests per second');
    expect(await spent(9000)).toBe(1600);
  });

  it('reports a wrong token', async (context) => {
    need(context, 'redis-benchmark');
    const { port } = await start();
    await expect(benchmark(port, 'wrong', 1)).rejects.toThrow('WRONGPASS');
  });
});

describe("the manual's examples", () => {
  async function example(language: string, place = 0, page = PAGE) {
    const { port } = await start({ authToken: undefined });
    return blocksOf(page, language)[place].replaceAll('6380', `${port}`);
  }
  const words = (text: string) => text.trim().split(/\s+/);

  it.for([PAGE, 'README.md'])('print what they promise in Python, in %s', SLOW, async (page, context) => {
    need(context, 'python3');
    const code = await example('python', 0, page);
    expect(words((await python('-c', code)).stdout)).toEqual(words(promisedBy(code).join(' ')));
  });

  it('print what they promise in Python over HTTP', SLOW, async (context) => {
    need(context, 'python3');
    const { httpPort } = await start({ authToken: undefined, httpPort: 0 });
    const code = blocksOf('docs/http.md', 'python')[0].replace('9080', `${httpPort}`);
    expect(words((await python('-c', code)).stdout)).toEqual(words(promisedBy(code).join(' ')));
  });

  it('print what they promise in Go', SLOW, async (context) => {
    need(context, 'go');
    const code = await example('go');
    const file = join(temporaryFolder(), 'main.go');
    const imports = 'import ("context"; "fmt"; "github.com/redis/go-redis/v9")';
    writeFileSync(file, `package main\n${imports}\nfunc main() {\n${code}}\n`);
    expect(words((await go(file)).stdout)).toEqual(words(promisedBy(code).join(' ')));
  });

  it('print what they promise with redis-cli', async (context) => {
    need(context, 'redis-cli');
    const code = await example('sh', 1);
    const { stdout } = await run('sh', ['-ec', code]);
    expect(words(stdout)).toEqual(code.match(/(?<=# ).*/g));
  });
});
