import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { copyFileSync } from 'node:fs';
import { type ClientHttp2Session, connect } from 'node:http2';
import { connect as connectTcp } from 'node:net';
import { join } from 'node:path';
import { Client, credentials, status as Status } from '@grpc/grpc-js';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { certificate } from '../access/certificates.js';
import { temporaryFolder } from '../cli/bin.js';
import { describeRedis, RedisProcess } from '../support/redis.js';
import { type ServerOptions, startTestServer } from '../support/test-server.js';
import * as frames from './frames.js';

const { allowed, begin, bytes, call, CHECK, entry, framed, LIMITS, number, prefix, visit } = frames;
const VISIT = framed(visit('a'));
const PROBE = [framed(Buffer.alloc(0)), { ':path': CHECK }] as const;

async function start(options: Partial<ServerOptions> = {}) {
  const started = await startTestServer({ grpcPort: 0, envoyConfig: LIMITS, ...options });
  const port = started.server.grpcPort as number;
  function dial(ca?: Buffer) {
    const session = connect(`${ca ? 'https' : 'http'}://127.0.0.1:${port}`, { ca }).on('error', () => {});
    onTestFinished(() => session.destroy());
    return session;
  }
  return { ...started, port, dial };
}

/** Resolves once the server has read what was written before. */
const caughtUp = async (session: ClientHttp2Session) => {
  for (let i = 0; i < 2; i++) await call(session, ...PROBE);
};

describe('calls', () => {
  it('answers a gRPC client, with the statuses in the order of the descriptors', async () => {
    const client = new Client(`127.0.0.1:${(await start()).port}`, credentials.createInsecure(), {
      'grpc.enable_http_proxy': 0,
    });
    onTestFinished(() => client.close());
    const same = (message: Buffer) => message;
    const ask = (path: string, message: Buffer) =>
      new Promise((resolve) =>
        client.makeUnaryRequest(path, same, same, message, (error, reply) => resolve(error?.code ?? reply)),
      );
    const { SHOULD_RATE_LIMIT } = frames;

    expect(await ask(SHOULD_RATE_LIMIT, Buffer.concat([visit('a'), bytes(2, entry('other', 'b'))]))).toEqual(
      Buffer.concat([allowed(99), bytes(2, number(1, 1), number(3, 0))]),
    );
    expect(await ask(SHOULD_RATE_LIMIT, bytes(1, 'site'))).toBe(Status.INVALID_ARGUMENT);
    expect(await ask(SHOULD_RATE_LIMIT, visit('a'.repeat(2 ** 20)))).toBe(Status.RESOURCE_EXHAUSTED);
    expect(await ask(CHECK, Buffer.alloc(0))).toEqual(number(1, 1));
    expect(await ask(CHECK, bytes(1, SHOULD_RATE_LIMIT.split('/')[1]))).toEqual(number(1, 1));
    expect(await ask(CHECK, bytes(1, 'other'))).toBe(Status.NOT_FOUND);
    expect(await ask('/grpc.health.v1.Health/Watch', Buffer.alloc(0))).toBe(Status.UNIMPLEMENTED);
  });

  it('reads hits and limits, skips unknown fields, and keeps values apart that are not UTF-8', async () => {
    const session = (await start()).dial();
    const ask = async (...parts: Buffer[]) => (await call(session, framed(Buffer.concat(parts)))).message;
    expect(await ask(visit('a'), number(3, 10), bytes(15, 'new'))).toEqual(allowed(90));
    expect(await ask(visit('a', bytes(3, number(1, 5))))).toEqual(allowed(85));
    expect(await ask(visit('a', bytes(3)))).toEqual(allowed(85));
    expect(await ask(visit('a', bytes(3, number(1, 2)), number(4, 1)))).toEqual(allowed(87));
    expect(await ask(visit('b', bytes(2, number(1, 7), number(2, 2))))).toEqual(allowed(6, 7));
    const tenMinutes = bytes(2, number(1, 7), number(2, 2), bytes(3, number(1, 10)));
    expect((await call(session, framed(visit('b', tenMinutes)))).status).toBe(Status.INVALID_ARGUMENT);
    for (const byte of [0xfe, 0xff]) expect(await ask(visit(Buffer.of(byte)))).toEqual(allowed(99));
  });

  it.for([
    ['a bad message', framed(Buffer.of(0x12, 2, 0x0a, 2, 0x18, 1)), {}, Status.INTERNAL, 200],
    ['a message that is cut short', VISIT.subarray(0, -1), {}, Status.INTERNAL, 200],
    ['no message', Buffer.alloc(0), {}, Status.UNIMPLEMENTED, 200],
    ['two messages', Buffer.concat([VISIT, VISIT]), {}, Status.UNIMPLEMENTED, 200],
    ['compression', framed(visit('a'), 1), { 'grpc-encoding': 'gzip' }, Status.UNIMPLEMENTED, 200],
    ['compression with no name', framed(visit('a'), 1), {}, Status.INTERNAL, 200],
    ['an unknown method', VISIT, { ':path': '/other.Service/Call' }, Status.UNIMPLEMENTED, 200],
    ['another content type', VISIT, { 'content-type': 'application/grpc-web' }, Status.INTERNAL, 415],
    ['a PUT', VISIT, { ':method': 'PUT' }, Status.INTERNAL, 405],
  ] as const)('refuses %s, charges nothing and serves on', async ([, body, headers, status, http]) => {
    const { dial, complaints } = await start();
    const session = dial();
    expect(await call(session, body, headers)).toMatchObject({ status, http });
    expect((await call(session, VISIT)).message).toEqual(allowed(99));
    expect(complaints('gRPC call')).toHaveLength(1);
  });

  it('counts calls in the metrics', async () => {
    const { dial, server } = await start({ httpPort: 0 });
    await call(dial(), VISIT);
    const metrics = await (await fetch(`http://127.0.0.1:${server.httpPort}/metrics`)).text();
    expect(metrics).toMatch(/requests_total\{.*grpc.*should_rate_limit.*\} 1$/m);
  });
});

describe('bounds', () => {
  it('refuses a message that is too large by its prefix', async () => {
    const { stream, result } = begin((await start()).dial());
    stream.write(prefix(128 * 1024 + 1));
    expect(await result).toMatchObject({ status: 8, text: 'A message may have at most 131072 bytes.' });
  });

  it('bounds what unfinished calls hold, on a connection and in all, until they time out', async () => {
    const { dial, time } = await start({ requestTimeout: 10_000 });
    const hold = async (session: ClientHttp2Session) => {
      const calls = Array.from({ length: 32 }, () => begin(session));
      for (const { stream } of calls) stream.write(prefix(128 * 1024));
      await caughtUp(session);
      return calls;
    };
    const [full, other] = [dial(), dial()];
    const held = await hold(full);
    expect(full.remoteSettings.maxConcurrentStreams).toBe(1024);
    expect((await call(full, VISIT)).status).toBe(Status.RESOURCE_EXHAUSTED);
    expect((await call(other, VISIT)).status).toBe(Status.OK);
    for (let i = 0; i < 7; i++) held.push(...(await hold(dial())));
    expect((await call(other, VISIT)).status).toBe(Status.RESOURCE_EXHAUSTED);

    time.advance(10_000);
    for (const { result } of held) expect((await result).status).toBe(Status.DEADLINE_EXCEEDED);
    expect((await call(full, VISIT)).status).toBe(Status.OK);
  });

  it('cancels a call whose client does not take the response, so that the shutdown is not held up', async () => {
    const { port, time, server } = await start({ requestTimeout: 10_000 });
    const session = connect(`http://127.0.0.1:${port}`, { settings: { initialWindowSize: 0 } });
    onTestFinished(() => session.destroy());
    const { stream, result } = begin(session);
    await once(stream.end(VISIT), 'response');
    time.advance(10_000);
    expect(await result).toMatchObject({ http: 200, status: undefined });
    await server.close();
  });

  it('sends GOAWAY after --idle-timeout', async () => {
    const { dial, time } = await start({ idleTimeout: 60_000 });
    const session = dial();
    await call(session, VISIT);
    time.advance(60_000);
    expect((await once(session, 'goaway'))[0]).toBe(0);
  });

  it('charges nothing for a call that is cancelled before it ends', async () => {
    const session = (await start()).dial();
    const { stream } = begin(session);
    stream.write(VISIT);
    await caughtUp(session);
    stream.destroy(new Error('Cancelled.'));
    await caughtUp(session);
    expect((await call(session, VISIT)).message).toEqual(allowed(99));
  });

  it('keeps to --max-connections, and frees the place of a connection that never calls', async () => {
    const { dial, port, time, complaints } = await start({ maxConnections: 1, requestTimeout: 10_000 });
    const silent = connectTcp({ port, host: '127.0.0.1', allowHalfOpen: true });
    onTestFinished(() => void silent.destroy());
    await once(silent, 'data');
    expect((await call(dial(), VISIT)).status).toBeUndefined();
    expect(complaints('--max-connections')).toHaveLength(1);
    time.advance(20_000);
    await vi.waitFor(async () => expect((await call(dial(), VISIT)).status).toBe(Status.OK), 3000);
  });
});

describe('access', () => {
  it('wants the token for a decision, but not for a probe', async () => {
    const session = (await start({ authToken: 'a long enough secret' })).dial();
    expect((await call(session, VISIT)).status).toBe(Status.UNAUTHENTICATED);
    expect((await call(session, VISIT, { authorization: 'Bearer no' })).status).toBe(Status.UNAUTHENTICATED);
    const right = { authorization: 'Bearer a long enough secret' };
    expect((await call(session, VISIT, right)).message).toEqual(allowed(99));
    expect((await call(session, ...PROBE)).message).toEqual(number(1, 1));
  });

  it('turns away an address outside --allow', async () => {
    const { dial } = await start({ allow: '127.0.0.2' });
    expect((await call(dial(), ...PROBE)).status).toBeUndefined();
  });

  it('speaks TLS with ALPN, and takes a new certificate at a reload', async (context) => {
    const [first, second] = [certificate(context), certificate(context)];
    const { dial, server } = await start(first.files);
    const old = dial(first.ca);
    expect((await call(old, VISIT)).message).toEqual(allowed(99));
    expect((await call(dial(), VISIT)).status).toBeUndefined();
    for (const name of ['tlsCert', 'tlsKey'] as const) copyFileSync(second.files[name], first.files[name]);
    await server.reload();
    const renewed = dial(second.ca);
    expect((await call(renewed, VISIT)).message).toEqual(allowed(98));
    expect(renewed.alpnProtocol).toBe('h2');
    expect((await call(old, VISIT)).message).toEqual(allowed(97));
  });
});

describe('the start and the shutdown', () => {
  it('needs both options and a free port', async () => {
    await expect(startTestServer({ grpcPort: 0 })).rejects.toThrow('--grpc-port needs --envoy-config');
    await expect(startTestServer({ envoyConfig: LIMITS })).rejects.toThrow(
      '--envoy-config needs --grpc-port',
    );
    await expect(start({ grpcPort: (await start()).port })).rejects.toThrow('choose another --grpc-port');
  });

  it('sends GOAWAY, tells probes, and finishes what has begun before the last snapshot', async () => {
    const snapshot = join(temporaryFolder(), 'snapshot');
    const { dial, server } = await start({ snapshot });
    const session = dial();
    const { stream, result } = begin(session);
    stream.write(VISIT.subarray(0, 3));
    await caughtUp(session);
    const closed = server.close();
    await once(session, 'goaway');
    const late = dial();
    expect((await call(late, ...PROBE)).message).toEqual(number(1, 2));
    expect((await call(late, VISIT)).status).toBe(Status.UNAVAILABLE);
    stream.end(VISIT.subarray(3));
    expect((await result).message).toEqual(allowed(99));
    await closed;
    expect((await call((await start({ snapshot })).dial(), VISIT)).message).toEqual(allowed(98));
  });

  it('loads HTTP/2 and protobuf only when the port is on', () => {
    const loaded = (options: object) => {
      const program = `
        const { createServer } = await import(${JSON.stringify(new URL('../../dist/index.js', import.meta.url))});
        const { cache } = (await import('node:module')).createRequire(process.execPath);
        await (await createServer(${JSON.stringify({ port: 0, ...options })})).close();
        console.log(process.moduleLoadList.includes('NativeModule http2'), /protobufjs/.test(Object.keys(cache)));`;
      return execFileSync(process.execPath, ['--input-type=module', '-e', program], { encoding: 'utf8' });
    };
    expect(loaded({})).toMatch(/false false\n$/);
    expect(loaded({ grpcPort: 0, envoyConfig: LIMITS })).toMatch(/true true\n$/);
  });
});

describeRedis('with a store in Redis', () => {
  it('guesses nothing while the store is unavailable, and tells probes', async () => {
    const redis = await RedisProcess.start();
    onTestFinished(() => redis.stop());
    const session = (await start({ store: redis.url })).dial();
    expect((await call(session, VISIT)).message).toEqual(allowed(99));
    await redis.stop();
    expect((await call(session, VISIT)).status).toBe(Status.UNAVAILABLE);
    await vi.waitFor(async () => expect((await call(session, ...PROBE)).message).toEqual(number(1, 2)), 3000);
  });
});
