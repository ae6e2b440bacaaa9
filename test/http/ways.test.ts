import { setImmediate as nextTurn } from 'node:timers/promises';
import { expect, it, vi } from 'vitest';
import { OrdinaryHead } from '../../src/http/fast/head.js';
import { certificate } from '../access/certificates.js';
import { describeEngines } from '../support/engines.js';
import { head, post, RULE, startHttp, statuses } from './rig.js';

const FAST = 'http_decisions_total{way="fast"}';
const SLOW = 'http_decisions_total{way="slow"}';
const BODY = JSON.stringify(RULE);
const CLOSE = 'Connection: close\r\n';
const chunked = (body: string, more = '') =>
  `${head(0, more).replace('Content-Length: 0', 'Transfer-Encoding: chunked')}` +
  `1\r\n${body[0]}\r\n${(body.length - 1).toString(16)}\r\n${body.slice(1)}\r\n0\r\n\r\n`;
const remainders = (heard: string) => [...heard.matchAll(/;r=(\d+)/g)].map(([, left]) => Number(left));

/** What each client put on the wire with its default settings: the headers, the body, and the key that it meant. */
const CAPTURED: Record<string, [string[], string, string]> = {
  'curl 7.88': [
    [
      'Host: 127.0.0.1:19080',
      'User-Agent: curl/7.88.1',
      'Accept: */*',
      'Content-Type: application/json',
      'Content-Length: 49',
    ],
    '{ "key": "user:1", "limit": 100, "window": "1m" }',
    'user:1',
  ],
  'requests 2.34': [
    [
      'Host: 127.0.0.1:19080',
      'User-Agent: python-requests/2.34.2',
      'Accept-Encoding: gzip, deflate',
      'Accept: */*',
      'Connection: keep-alive',
      'Content-Length: 60',
      'Content-Type: application/json',
    ],
    '{"key": "\\u00e9/\\ud83d\\ude00", "limit": 100, "window": "1m"}',
    'é/😀',
  ],
  'httpx 0.29': [
    [
      'Host: 127.0.0.1:19080',
      'Accept: */*',
      'Accept-Encoding: gzip, deflate',
      'Connection: keep-alive',
      'User-Agent: python-httpx/0.29.0',
      'Content-Length: 43',
      'Content-Type: application/json',
    ],
    '{"key":"é/😀","limit":100,"window":"1m"}',
    'é/😀',
  ],
  'Go 1.26': [
    [
      'Host: 127.0.0.1:19080',
      'User-Agent: Go-http-client/1.1',
      'Content-Length: 58',
      'Content-Type: application/json',
      'Accept-Encoding: gzip',
    ],
    '{"key":"a\\u0026b","limit":100,"window":"1m","burst":null}\n',
    'a&b',
  ],
  'Java 17': [
    [
      'Connection: Upgrade, HTTP2-Settings',
      'Content-Length: 54',
      'Host: 127.0.0.1:19080',
      'HTTP2-Settings: AAEAAEAAAAIAAAAAAAMAAAAAAAQBAAAAAAUAAEAAAAYABgAA',
      'Upgrade: h2c',
      'User-Agent: Java-http-client/17.0.15',
      'Content-Type: application/json',
    ],
    '{"key":"user:1","limit":100,"window":"1m","cost":null}',
    'user:1',
  ],
  'fetch in Node 20': [
    [
      'host: 127.0.0.1:19080',
      'connection: keep-alive',
      'Content-Type: application/json',
      'accept: */*',
      'accept-language: *',
      'sec-fetch-mode: cors',
      'user-agent: node',
      'accept-encoding: gzip, deflate',
      'content-length: 39',
    ],
    '{"key":"é","limit":100,"window":60000}',
    'é',
  ],
};

it.each(Object.entries(CAPTURED))(
  'gives %s the fast way, in any order and case',
  async (_, [lines, body, key]) => {
    const { raw, metrics, client, wire } = await startHttp();
    const start = (headers: string[]) => `POST /v1/limit HTTP/1.1\r\n${headers.join('\r\n')}\r\n\r\n`;
    const { socket, heard } = raw(start(lines) + body);
    // Several of these clients write the body apart from the head.
    socket.write(start(lines.map((line) => line.toUpperCase()).reverse()));
    await expect.poll(() => remainders(heard())).toEqual([99]);
    socket.write(body);
    await expect.poll(() => remainders(heard())).toEqual([99, 98]);
    expect(await metrics()).toMatchObject({ [FAST]: 2, [SLOW]: 0 });
    expect(await client.call(wire.query(Buffer.from(key)))).toMatchObject({ quota: 98n });
  },
);

it('takes several rules, the token and TLS on the fast way', async (context) => {
  const { files, ca } = certificate(context);
  const { limit, metrics } = await startHttp({ ...files, authToken: 'se cret' }, ca);
  const headers = { authorization: 'Bearer se cret' };
  const rules = [RULE, { ...RULE, key: 'b', algorithm: 'token-bucket', burst: 9, cost: -1 }];
  expect((await limit(JSON.stringify({ rules }, null, 2), headers)).json.remaining).toBe(1);
  expect((await limit(RULE, { authorization: 'Bearer se cre' })).status).toBe(401);
  expect(await metrics(headers)).toMatchObject({ [FAST]: 1, [SLOW]: 0 });
});

describeEngines('HTTP on the streams', (_, { options }) => {
  it('keeps replies in order when one connection mixes both ways', async () => {
    const { raw, metrics } = await startHttp(options);
    const body = JSON.stringify({ ...RULE, limit: 1000 });
    const round =
      post(body) + chunked(body) + 'GET /healthz HTTP/1.1\r\n\r\n' + `${post(body)}\r\n` + post('{');
    const heard = await raw(round.repeat(20) + post(body, CLOSE) + post(body)).closed;
    expect(statuses(heard)).toEqual([...Array(20).fill([200, 200, 200, 200, 400]).flat(), 200]);
    expect(remainders(heard)).toEqual(Array.from({ length: 61 }, (_, i) => 999 - i));
    expect(await metrics()).toMatchObject({
      [FAST]: 41,
      [SLOW]: 20,
      'decisions_total{result="allowed"}': 61,
    });
  });

  it('answers all that came before a half-close, and says that the last was cut short', async () => {
    const { raw } = await startHttp(options);
    const { socket, closed } = raw(post(BODY) + chunked(BODY) + post(BODY).slice(0, -1));
    socket.end();
    expect(statuses(await closed)).toEqual([200, 200, 400]);
  });

  it('asks for a body that waits for 100 Continue', async () => {
    const { raw } = await startHttp(options);
    const { socket, heard, closed } = raw(head(BODY.length, 'Expect: 100-continue\r\n'));
    await expect.poll(heard).toBe('HTTP/1.1 100 Continue\r\n\r\n');
    socket.write(BODY + head(1, 'Expect: more\r\n'));
    expect(statuses(await closed)).toEqual([100, 200, 417]);
  });

  it('closes after HTTP/1.0 unless it is asked not to', async () => {
    const { raw } = await startHttp(options);
    const old = (more: string) => post(BODY, more).replace('HTTP/1.1', 'HTTP/1.0');
    expect(statuses(await raw(old('Connection: keep-alive\r\n') + old('') + old('')).closed)).toEqual([
      200, 200,
    ]);
  });
});

it.each([
  ['two lengths', post(BODY, `Content-Length: ${BODY.length}\r\n`)],
  ['a list of lengths', post(BODY).replace(/Length: (\d+)/, 'Length: $1, $1')],
  ['a signed length', post(BODY).replace('Length: ', 'Length: +')],
  ['a length and then chunks', post(BODY, 'Transfer-Encoding: chunked\r\n')],
  ['chunks and then a length', chunked(BODY, `Content-Length: ${BODY.length}\r\n`)],
  ['an empty coding', post(BODY, 'Transfer-Encoding:\r\n')],
  ['another coding', chunked(BODY).replace(': chunked', ': gzip, chunked')],
  ['chunks in HTTP/1.0', chunked(BODY).replace('1.1', '1.0')],
  ['a bare LF after a chunk size', chunked(BODY).replace('\r\n1\r\n', '\r\n1\n')],
  ['a bare LF after a header', post(BODY, 'A: b\nC: d\r\n')],
  ['a bare LF after the request line', post(BODY).replace('\r', '')],
  ['a bare LF as the empty line', post(BODY).replace('\r\n\r\n', '\r\n\n')],
  ['a bare LF before the request', `\n${post(BODY)}`],
  ['a bare CR', post(BODY, 'A: b\rC: d\r\n')],
  ['a space before a colon', post(BODY, 'A : b\r\n')],
  ['a folded header', post(BODY, 'A: b\r\n c\r\n')],
  ['CONNECT', 'CONNECT localhost:1 HTTP/1.1\r\n\r\n'],
])('refuses %s, closes and charges nothing', async (_, request) => {
  const { raw, metrics } = await startHttp();
  expect(statuses(await raw(request + post(BODY)).closed)).toEqual([400]);
  expect(await metrics()).toMatchObject({ 'keys{kind="counter"}': 0 });
});

it('bounds the blanks of a head and the framing of chunks', async () => {
  const { raw } = await startHttp({ maxRequestSize: '1kb' });
  expect(statuses(await raw(`GET / HTTP/1.1\r\nA:${' '.repeat(40_000)}`).closed)).toEqual([431]);
  const padded = chunked(BODY).replace('\r\n1\r\n', `\r\n${'0'.repeat(50_000)}1\r\n`);
  expect(statuses(await raw(padded).closed)).toEqual([413]);
});

it('reads the head of a request that comes a byte at a time only a few times', async () => {
  const { raw } = await startHttp();
  const read = vi.spyOn(OrdinaryHead.prototype, 'read');
  const { socket, closed } = raw('');
  socket.setNoDelay();
  for (const byte of post(BODY, `A: ${'a'.repeat(1000)}\r\n${CLOSE}`)) {
    socket.write(byte);
    await nextTurn();
  }
  expect(statuses(await closed)).toEqual([200]);
  expect(read.mock.calls.length).toBeLessThan(6);
  read.mockRestore();
});

it('takes the target that a proxy sends, and checks its host', async () => {
  const { raw } = await startHttp();
  const to = (origin: string) => post(BODY).replace('/v1', `${origin}/v1`);
  const { socket, closed } = raw(
    ['http://localhost:1', 'http://other.test', 'http://localhost@other.test'].map(to).join(''),
  );
  socket.end();
  expect(statuses(await closed)).toEqual([200, 403, 403]);
});

it.each([{}, { 'transfer-encoding': 'chunked' }])('takes null for an absent field (%o)', async (headers) => {
  const { limit } = await startHttp();
  const rule = { ...RULE, limit: 9, algorithm: null, burst: null, cost: null };
  expect((await limit({ ...rule, rules: null }, headers)).json.remaining).toBe(8);
  expect((await limit({ key: null, rules: [rule] }, headers)).json.remaining).toBe(7);
  expect((await limit({ ...rule, limit: null }, headers)).json.field).toBe('limit');
});

it('gives the wait for the next unit once a bucket is empty', async () => {
  const { limit, time } = await startHttp();
  const rule = { key: 'k', limit: 60, window: '1h', algorithm: 'token-bucket' };
  expect((await limit({ ...rule, cost: 59 })).headers.ratelimit).toBe('"default";r=1;t=3540');
  expect((await limit(rule)).headers.ratelimit).toBe('"default";r=0;t=60');
  time.advance(15_000);
  for (const cost of [0, 1, 61])
    expect((await limit({ ...rule, cost })).headers.ratelimit).toBe('"default";r=0;t=45');
});

it('closes an idle connection without a word, and counts what a half-sent request holds', async () => {
  const { raw, time, complaints } = await startHttp({ maxBuffered: '1mb' });
  const idle = raw(post(BODY));
  await expect.poll(idle.heard).toContain('200 OK');
  time.advance(75_000);
  expect(statuses(await idle.closed)).toEqual([200]);
  expect(complaints()).toEqual([]);
  for (let i = 0; i < 20; i++) raw(head(65_000, 'A:\ta\r\n') + ' '.repeat(60_000));
  await expect.poll(() => complaints('--max-buffered')).not.toEqual([]);
});
