import { expect, it } from 'vitest';
import { DENIAL_SPAN_SECONDS, DeniedKeys } from '../../src/decide/denied-keys.js';

function rig() {
  const now = { seconds: 0, nanos: 0 };
  const keys = new DeniedKeys(now);
  const deny = (key) => keys.count(Buffer.from(`.${key}`), 1, key.length);
  return { now, deny, all: () => keys.all().map(({ key, denials }) => [key.toString(), denials]) };
}

it('finds the most denied among very many others, and never counts too high', () => {
  const { deny, all } = rig();
  for (let i = 0; i < 200_000; i++) {
    deny(`once:${i}`);
    if (i >= 100_000 && i % 20 < 2) deny(`often:${i % 20}`);
  }
  const [first, second, third] = all();
  expect([first[0], second[0]].sort()).toEqual(['often:0', 'often:1']);
  expect([first[1] <= 5000, second[1] > 4900, third[1] < 5, all().length <= 1024]).toEqual([
    true,
    true,
    true,
    true,
  ]);
});

it('forgets a denial after one to two spans', () => {
  const { now, deny, all } = rig();
  deny('a');
  now.seconds = DENIAL_SPAN_SECONDS;
  deny('a');
  expect(all()).toEqual([['a', 2]]);
  now.seconds = 2 * DENIAL_SPAN_SECONDS;
  expect(all()).toEqual([['a', 1]]);
  now.seconds = 9 * DENIAL_SPAN_SECONDS;
  expect(all()).toEqual([]);
});
