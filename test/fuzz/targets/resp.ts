import assert from 'node:assert/strict';
import { vi } from 'vitest';
import { Pattern } from '../../../src/protocol/resp/pattern.js';
import { POLICIES } from '../../support/policies.js';
import { command } from '../../support/resp.js';
import { anyServer, converse } from '../conversations.js';
import { cut, mutate } from '../damage.js';
import type { Random } from '../random.js';
import type { Case } from '../target.js';

const TOKEN = 'secret';
const KEYS = ['a', 'b', '', '\r\n', '\0\xff', 'k'.repeat(255), 'k'.repeat(300), 'internal:1'];
const NUMBERS = ['0', '1', '1', '2', '5', '1000', '-1', '9007199254740991', '9007199254740992', '', '1.5'];
const WINDOWS = ['1s', '1m', '1000', '1h30m', 'day', 'MONTH', '0', '1M', '20000w'];

/** No command asks for a lease or for INFO, which would differ between two servers. */
function anyWords(random: Random): string[] {
  const [key, number, window] = [KEYS, NUMBERS, WINDOWS].map((list) => () => random.pick(list));
  const policy = () => random.pick(['api', 'site', 'trial', 'paced', 'other']);
  const option = () =>
    random.pick([
      ['ALGORITHM', random.pick(['token-bucket', 'sliding_window', 'other'])],
      [random.pick(['BURST', 'COST', 'cost']), number()],
      [random.pick(['BLOCK', 'MAXDELAY']), window()],
      ['TIMEZONE', random.pick(['UTC', 'Asia/Kolkata', key()])],
      ['TIER', random.pick(['pro', 'staff', ''])],
      [random.pick(['FORCE', 'COST'])],
    ]);
  const options = () => random.some(4, option).slice(1).flat();
  return random.pick([
    () => ['THROTTR.LIMIT', key(), number(), window(), ...options()],
    () => ['throttr.limit', key(), '5', '1m'],
    () => ['THROTTR.POLICY', policy(), key(), ...options()],
    () => ['CL.THROTTLE', key(), ...random.some(5, number)],
    () => ['DEL', ...random.some(random.pick([3, 1100]), key)],
    () => [random.pick(['THROTTR.RELEASE', 'THROTTR.RENEW']), random.pick(['AQEAAAAAAAAAAWE', key()])],
    () => ['THROTTR.RESET', policy(), key()],
    () =>
      random
        .pick([
          'MULTI',
          'EXEC',
          'EXEC',
          'DISCARD',
          'PING',
          'HELLO 3',
          'HELLO 2',
          'CLIENT ID',
          'COMMAND DOCS del',
          'AUTH x',
        ])
        .split(' '),
  ])();
}

function anyRequests(random: Random): Buffer {
  const rarity = random.pick([5, 40, 1000]);
  // A connection learns a request that it repeats, and then no longer parses it.
  const repeated = [
    'THROTTR.LIMIT',
    random.pick(NUMBERS),
    '1m',
    ...random.pick([[], ['COST', '-1'], ['ALGORITHM', 'token-bucket']]),
  ];
  const repeats = random.oneIn(2);
  return Buffer.concat(
    random.some(60, () => {
      const words =
        repeats && !random.oneIn(6) ? repeated.toSpliced(1, 0, random.pick(KEYS)) : anyWords(random);
      const request = random.oneIn(8) ? Buffer.from(`${words.join(' ')}\r\n`, 'latin1') : command(words);
      return random.oneIn(rarity) ? mutate(random, request) : request;
    }),
  );
}

/** Two servers get the same bytes, one whole and without patterns and one in pieces, and must give the same replies. */
export const fuzzResp: Case = async (random, defer) => {
  const options = {
    respPort: 0,
    policies: POLICIES,
    authToken: random.pick([undefined, TOKEN]),
    maxRequestSize: random.pick(['1kb', '1mb']),
  };
  const servers = [await anyServer(random, defer, options), await anyServer(random, defer, options)];
  const [whole, split] = servers.map(({ respPort }) => respPort as number);
  for (let round = 0; round < 8; round++) {
    const data = Buffer.concat([...(random.oneIn(6) ? [] : [command(['AUTH', TOKEN])]), anyRequests(random)]);
    const noPatterns = vi.spyOn(Pattern, 'of').mockReturnValue(undefined);
    const expected = await converse(whole, defer, [data]).finally(() => noPatterns.mockRestore());
    assert.equal(
      (await converse(split, defer, cut(random, data))).toString('latin1'),
      expected.toString('latin1'),
    );
    const ms = random.size(100_000);
    for (const server of servers) {
      server.checkLog();
      server.time.advance(ms);
    }
  }
  assert.equal(
    (await converse(split, defer, [command(['AUTH', TOKEN]), command('PING')])).toString(),
    '+OK\r\n+PONG\r\n',
  );
};
