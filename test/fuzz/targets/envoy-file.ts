import assert from 'node:assert/strict';
import { EnvoyLimits } from '../../../src/envoy/limits.js';
import { Wildcard } from '../../../src/envoy/wildcard.js';
import { parseFile } from '../../../src/policy/file/parse.js';
import type { Random } from '../random.js';
import type { Case } from '../target.js';

const WORDS = `domain: shop
descriptors:
  - key: path
    value: /a/*
    share_threshold: true
    rate_limit: &usual { unit: day, requests_per_unit: 9, name: wide }
    descriptors:
      - { key: user, policy: api, shadow_mode: true }
      - { key: team, rate_limit: *usual }
  - key: path
    rate_limit: { unlimited: true, replaces: [{ name: wide }] }
`.split(/([\w*]+|\n *)/);
const PIECES = [...WORDS, ...'[]{}:,-*|="', '<<: *usual', 'null', '__proto__', '-1', '4294967296', 'é'];

function textOf(random: Random, characters: string): string {
  return Array.from({ length: random.below(6) }, () => random.pick([...characters])).join('');
}

/** A damaged file comes to distinct limits or to mistakes with places. A wildcard agrees with a regular expression. */
export const fuzzEnvoyFile: Case = async (random) => {
  const pattern = `${textOf(random, 'ab*')}*${textOf(random, 'ab*')}`;
  const value = textOf(random, 'ab') + textOf(random, 'ab');
  assert.equal(
    new Wildcard(pattern).matches(value),
    new RegExp(`^${pattern.replaceAll('*', '.*')}$`).test(value),
  );

  const words = [...WORDS];
  random.some(3, () => words.splice(random.below(words.length), random.size(3), random.pick(PIECES)));
  const checked = await parseFile('envoy', Buffer.from(words.join('')));
  if ('value' in checked) {
    const limits = new EnvoyLimits();
    limits.replace([checked.value]);
    assert.equal(new Set(limits.all.map(({ label }) => label)).size, limits.all.length);
    for (const { current } of limits.all) assert((current?.requestsPerUnit ?? 0) < 2 ** 32);
    return;
  }
  assert(checked.mistakes.length > 0);
  for (const { line = 0, column = 0, message } of checked.mistakes) assert(line >= 1 && column >= 1, message);
};
