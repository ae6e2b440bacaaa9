import assert from 'node:assert/strict';
import { vi } from 'vitest';
import { createClient } from '../../../src/client/index.js';
import { GatewayHead } from '../../../src/http/fast/gateway-head.js';
import { OrdinaryHead, Recognised } from '../../../src/http/fast/head.js';
import { POLICIES } from '../../support/policies.js';
import { anyServer, converse } from '../conversations.js';
import { cut, mutate } from '../damage.js';
import type { Random } from '../random.js';
import type { Case } from '../target.js';

const TOKEN = 'se cret';

/** Mostly the first list, whose members are ordinary. */
const mostly = (random: Random, usual: readonly string[], odd: readonly string[]) =>
  random.pick(random.oneIn(25) ? odd : usual);

// prettier-ignore
const ODD_NUMBERS = ['0', '-0', '-1', '01', '1.0', '1e1', '1.5', '"1"', 'null', 'nul', '- 1', '--1', '-', '9007199254740991', '9007199254740992', 'true', '[]'];
// prettier-ignore
const ODD_KEYS = ['a\\"', 'a\\\\', '\\n', '\\u0022', '\\u005c', '\\u0000', '\\ud800', '\\udc00\\ud800', '\\ud800\\u0041', '\\u00g0', '\\x41', '\t', '\xff', '\xc0\x80', '\xe0\x80\x80', '\xed\xa0\x80', '\xf4\x90\x80\x80', '\xc3', 'k'.repeat(256), '\\u00e9'.repeat(128)];
// prettier-ignore
const KEYS = ['a', 'b', '', '\\u0061', 'a/b', 'a\\/b', '\xc3\xa9', '\\u00E9', '\\u20ac', '\xe2\x82\xac', '\\ud83d\\ude00', '\xf0\x9f\x98\x80', '\x7f', 'k'.repeat(255)];
// prettier-ignore
const ODD_HEADERS = ['Host: other.test', 'Content-Length: 5', 'Transfer-Encoding: chunked', 'Content-Encoding: gzip', 'Content-Encoding: identity', 'Content-Type: text/plain', 'Expect: 100-continue', 'Connection: close', 'Connection: a, close', 'Proxy-Connection: close', 'Authorization: Bearer wrong', 'A : b', ' A: b', 'A', ': b', 'A:\tb', 'A: \xe9', 'A(: b', 'A: b\n'];

const shuffled = <T>(random: Random, items: T[]): T[] =>
  items
    .map((item) => [random.word(), item] as const)
    .sort(([a], [b]) => a - b)
    .map(([, item]) => item);

function anyObject(random: Random, members: [string, string][]): string {
  const blank = () => (random.oneIn(400) ? '\f' : random.pick(['', '', '', ' ', '\r\n\t']));
  if (random.oneIn(20))
    members.push([random.pick(['key', 'cost', 'rules', 'other']), random.pick(['null', '1'])]);
  const texts = shuffled(random, members).map(
    ([name, value]) => `${blank()}"${name}"${blank()}:${blank()}${value}${blank()}`,
  );
  return `${blank()}{${texts.join(',')}}${blank()}`;
}

function anyRule(random: Random, lone = false): string {
  const number = (...usual: string[]) => mostly(random, usual, ODD_NUMBERS);
  const bucket = random.oneIn(3);
  const members: [string, string][] = [
    [random.pick(['key', 'k\\u0065y']), `"${mostly(random, KEYS, ODD_KEYS)}${bucket ? ':b' : ''}"`],
    ['limit', number('0', '1', '3', '1000', '999999999999999')],
    [
      'window',
      mostly(random, ['"1m"', '"1.5s"', '60000', '1'], ['"0s"', '"1"', '"0.5ms"', '""', ...ODD_NUMBERS]),
    ],
  ];
  if (bucket)
    members.push(['algorithm', mostly(random, ['"token-bucket"'], ['"fixed-window"', '"other"', 'null'])]);
  if (random.oneIn(bucket ? 2 : 20)) members.push(['burst', number('1', '5', 'null')]);
  if (!bucket && random.oneIn(5))
    members.push(['algorithm', random.pick(['"sliding-window"', '"Sliding_Window"'])]);
  if (random.oneIn(bucket ? 30 : 5)) {
    members[2] = ['calendar', mostly(random, ['"day"', '"Month"'], ['"age"', '1', 'null'])];
    if (random.oneIn(2))
      members.push([
        'timeZone',
        mostly(random, ['"Asia/Kolkata"', '"Europe\\/Berlin"', 'null'], ['"Mars"', '1']),
      ]);
  }
  const wait = () => mostly(random, ['"1h30m"', '"10 s"', '5', 'null'], ['"1M"', '"20000w"', ...ODD_NUMBERS]);
  if (random.oneIn(5)) members.push(['block', wait()]);
  if (random.oneIn(bucket ? 3 : 30)) members.push(['maxDelay', wait()]);
  if (random.oneIn(lone ? 5 : 50))
    members.push(['force', mostly(random, ['true', 'false', 'null'], ['1', 'tru'])]);
  if (random.oneIn(2)) members.push(['cost', number('0', '1', '2', '-1', 'null', '4294967297')]);
  return anyObject(random, members);
}

// prettier-ignore
const ADDRESSES = ['203.0.113.9', '192.0.2.1', '198.51.100.1', '10.0.0.1', 'junk, 203.0.113.9:80 ,10.1.1.1', '::ffff:cb00:7109', '[2001:DB8:0:1ff::7]:443', '2001:db8::1,fd00::1', 'fe80::1%eth0'];
// prettier-ignore
const ODD_ADDRESSES = ['', ',', 'unknown', '203.0.113.9,', ',10.0.0.1', '256.0.0.1', '1.2.3', '[::1', ':::', '\t203.0.113.9', '203.0.113.9\xa0'];
const CALLERS = [
  'a',
  'acct:7',
  'acct:8',
  'internal:1',
  'internal:bot',
  '203.0.113.9',
  '',
  'a b',
  'k'.repeat(255),
];
// The policy "jobs" is left to gateways, which refuse it, since its leases differ from run to run.
const POLICY_NAMES = ['site', 'api', 'api', 'trial'];
const ODD_POLICY_NAMES = [
  '',
  'paced',
  'Site',
  'sit',
  'site/',
  '%73ite',
  '\\u0073ite',
  'site#a',
  '../limit',
  'a b',
];

function anyPolicyBody(random: Random): string {
  const members: [string, string][] = [
    ['policy', `"${mostly(random, [...POLICY_NAMES, 'paced'], ODD_POLICY_NAMES)}"`],
    ['key', `"${mostly(random, random.pick([KEYS, CALLERS]), ODD_KEYS)}"`],
  ];
  if (random.oneIn(4))
    members.push([
      'tier',
      mostly(random, ['"pro"', '"staff"', '"pr\\u006f"', 'null'], ['""', '"gold"', '1']),
    ]);
  if (random.oneIn(3))
    members.push([
      'cost',
      mostly(random, ['0', '1', '2', '-1', 'null', '{"monthly":2}'], ['{}', '{"other":1}', ...ODD_NUMBERS]),
    ]);
  if (random.oneIn(8)) members.push(['force', mostly(random, ['true', 'false', 'null'], ['1'])]);
  if (random.oneIn(25)) members.push([random.pick(['limit', 'window', 'policy', 'tier']), '1']);
  return anyObject(random, members);
}

function anyGatewayRequest(random: Random): Buffer {
  const blank = () => random.pick(['', ' ', ' ', '  ']);
  const header = (name: string, value: string) =>
    Array.from(
      { length: random.oneIn(12) ? random.pick([0, 2]) : 1 },
      () => `${name}:${blank()}${value}${blank()}`,
    );
  const headers = [
    ...header('Host', mostly(random, ['localhost', '127.0.0.1:80'], ['other.test', ''])),
    ...header(random.pick(['X-Forwarded-For', 'x-forwarded-for']), mostly(random, ADDRESSES, ODD_ADDRESSES)),
    ...header('Throttr-Token', mostly(random, [TOKEN], ['', 'wrong', `Bearer ${TOKEN}`])),
    ...(random.oneIn(2)
      ? header('X-API-Key', mostly(random, CALLERS, ['k'.repeat(2000), 'k'.repeat(8193), '\xe9', 'a\tb']))
      : []),
    ...random.some(3, () =>
      mostly(
        random,
        [
          'Cookie: a=b',
          'Content-Length: 0',
          'Authorization: Basic a',
          'Content-Type: a/b',
          'Connection: keep-alive',
          'Upgrade: websocket',
          'Origin: https://other.test',
        ],
        [
          ...ODD_HEADERS,
          'Content-Length: 00',
          'Content-Length: 0 ',
          'Connection: Upgrade',
          'Connection: Upgrade, HTTP2-Settings',
          `Cookie: ${'a'.repeat(9000)}`,
        ],
      ),
    ),
  ];
  const path = [
    mostly(random, ['/v1/forward-auth/', '/v1/auth-request/'], ['/v1/forward-auth', '//v1/auth-request/']),
    mostly(random, POLICY_NAMES, [...ODD_POLICY_NAMES, 'jobs']),
    mostly(
      random,
      ['', '', '?', '?cost=0&tier=staff', '?a=/../%zz#b', '?"<\\^`{|}>'],
      ['?a b', '?\xe9', '?\t'],
    ),
  ].join('');
  const line = `${mostly(random, ['GET'], ['HEAD', 'POST', 'GET '])} ${path} ${mostly(random, ['HTTP/1.1'], ['HTTP/1.0', 'HTTP/1.1 '])}`;
  const head = Buffer.from(`${[line, ...shuffled(random, headers)].join('\r\n')}\r\n\r\n`, 'latin1');
  return random.oneIn(25) ? mutate(random, head) : head;
}

function anyRequest(random: Random): Buffer {
  if (random.oneIn(3)) return anyGatewayRequest(random);
  const rules = () => `[${random.some(random.oneIn(9) ? 18 : 3, () => anyRule(random)).join(',')}]`;
  let body: Buffer = Buffer.from(
    random.oneIn(4)
      ? anyObject(random, [['rules', rules()]])
      : random.oneIn(3)
        ? anyPolicyBody(random)
        : anyRule(random, true),
    'latin1',
  );
  if (random.oneIn(8)) body = mutate(random, body);
  const headers = [
    `Host: ${mostly(random, ['localhost', '127.0.0.1:80', '[::1]'], ['other.test', '', 'localhost '])}`,
    `content-type:${mostly(random, [' application/json', 'Application/JSON; charset=utf-8'], ['', ' application/json;charset=latin1'])}`,
    `CONTENT-LENGTH: ${mostly(random, [''], ['0', ' ', '+'])}${body.length}`,
    `Authorization: ${mostly(random, ['Bearer ', 'bearer '], ['Bearer  ', 'Basic ', 'Bearer x'])}${TOKEN}`,
    ...random.some(2, () =>
      mostly(
        random,
        [
          'Accept: */*',
          'A:',
          'Connection: Keep-Alive',
          'Upgrade: h2c',
          'Connection: Upgrade, HTTP2-Settings',
        ],
        ODD_HEADERS,
      ),
    ),
  ];
  const line = mostly(
    random,
    ['POST /v1/limit HTTP/1.1'],
    ['\r\nPOST /v1/limit HTTP/1.1', 'POST /v1/limit?a HTTP/1.1', 'PUT /v1/limit HTTP/1.1'],
  );
  const head = Buffer.from(`${line}\r\n${shuffled(random, headers).join('\r\n')}\r\n\r\n`, 'latin1');
  return Buffer.concat([random.oneIn(40) ? mutate(random, head) : head, body]);
}

/** One request again and again, with other keys and now and then some damage, as a connection's pattern meets them. */
function repeatedRequests(random: Random): Buffer[] {
  const terms = random.pick([
    '"limit":9,"window":"1m"',
    '"policy":"api"',
    '"policy":"api","tier":"pro","cost":2',
  ]);
  return random.some(30, () => {
    const text = `{"key":"${mostly(random, random.pick([KEYS, CALLERS]), [...ODD_KEYS, 'a","cost":"', 'a"'])}",${terms}}`;
    const head = `POST /v1/limit HTTP/1.1\r\nContent-Length: ${text.length}\r\nAuthorization: Bearer ${TOKEN}`;
    const request = Buffer.from(`${head}\r\nContent-Type: application/json\r\n\r\n${text}`, 'latin1');
    return random.oneIn(12) ? mutate(random, request) : request;
  });
}

/** The same bytes get the same replies and charges whole, split, and on the slow way alone. */
export const fuzzHttp: Case = async (random, defer) => {
  const options = {
    httpPort: 0,
    valueSize: 'uint64',
    policies: POLICIES,
    authToken: random.oneIn(3) ? TOKEN : undefined,
  } as const;
  const conversations = random.some(6, () =>
    Buffer.concat(random.oneIn(3) ? repeatedRequests(random) : random.some(20, () => anyRequest(random))),
  );

  // A refusal may end a conversation, so gateways get many short ones as well.
  for (let i = 0; i < 12; i++)
    conversations.push(Buffer.concat(random.some(8, () => anyGatewayRequest(random))));

  async function outcome(pieces: (bytes: Buffer) => Buffer[]) {
    const server = await anyServer(random, defer, options);
    const replies = [];
    for (const bytes of conversations)
      replies.push(
        (await converse(server.httpPort as number, defer, pieces(bytes))).toString('latin1').split('\n'),
      );
    const client = createClient({
      url: `127.0.0.1:${server.port}`,
      token: options.authToken,
      timeout: '30s',
    });
    defer(() => client.close());
    const entries = (await client.list()).sort((a, b) => Buffer.compare(a.key, b.key));
    const records = await Promise.all(
      entries.map(async ({ key, expiresAtNs }) => [key, expiresAtNs, await client.query(key)]),
    );
    server.checkLog();
    return { replies, records };
  }

  const neverOrdinary = [OrdinaryHead, GatewayHead].map(({ prototype }) =>
    vi.spyOn(prototype, 'read').mockReturnValue(Recognised.No),
  );
  const slowAlone = await outcome((bytes) => [bytes]).finally(() =>
    neverOrdinary.forEach((spy) => spy.mockRestore()),
  );
  assert.deepEqual(await outcome((bytes) => [bytes]), slowAlone);
  assert.deepEqual(await outcome((bytes) => cut(random, bytes)), slowAlone);
};
