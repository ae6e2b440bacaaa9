import { createRequire } from 'node:module';
import { Ajv } from 'ajv';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { mistakesIn, policy, SAMPLE, withLines } from './files.js';

const schema = createRequire(import.meta.url)('throttr-native/policies.schema.json');
const validate = new Ajv({ allowUnionTypes: true }).compile(schema);
const rule = (fields) => policy(`{ ${fields} }`);

const SOUND = [
  SAMPLE,
  ...['"5"', '10_000', '1e6', '0', '5.0', '007'].map((limit) => rule(`limit: ${limit}, window: 1m`)),
  ...['2 hours', 'PT1M', '1h30m'].map((window) => rule(`limit: 1, window: ${window}`)),
  rule('limit: 1, window: 1s, algorithm: Token_Bucket, burst: "2", maxDelay: 1s, shared: yes'),
  rule('limit: 1, calendar: MONTH, timeZone: Europe/Berlin'),
  `$schema: a\nx-a: &a { limit: 1, window: 1s }\n${rule('<<: *a, block: 1s')}`,
  `x-a: &a { rules: { r: { limit: 1, window: 1s } } }\npolicies: { p: { <<: [*a], mode: Shadow } }`,
  `trustedProxies: ["::1", 10.0.0.0/8]\n${policy()}`,
  `trustedProxies:\n${withLines('tiers:', 'assign:')}`,
  withLines('caller: Header:X-Key'),
  withLines('tiers: { 2: { r: Unlimited }, t: {} }', 'assign: { 007: 2, "*": t }'),
];

const WRONG = [
  '{}',
  'policies: {}',
  'policies: { p: {} }',
  'policies: { p: { rules: {} } }',
  `extra: 1\n${policy()}`,
  `trustedProxies: [proxy]\n${policy()}`,
  policy().replace('p:', '_p:'),
  ...['-1', '1.5', '"10,000"', 'many', '[1]'].map((limit) => rule(`limit: ${limit}, window: 1m`)),
  ...['window: 60', 'window: soon', 'calendar: fortnight', 'block: 1s'].map((field) =>
    rule(`limit: 1, ${field}`),
  ),
  ...['cost: 1', 'shared: maybe', 'algorithm: leaky', 'burst: 0'].map((field) =>
    rule(`limit: 1, window: 1s, ${field}`),
  ),
  rule('window: 1s'),
  ...[
    'mode: off',
    'caller: []',
    'caller: cookie',
    'caller: header:Host',
    'tiers: { t: 5 }',
    'tiers: { t: }',
    'tiers: { t: { r: 5 } }',
  ].map((line) => withLines(line)),
  withLines('tiers: { t: {} }', 'assign: { a*b: t }'),
];

test.each([...SOUND.map((text) => [true, text] as const), ...WRONG.map((text) => [false, text] as const)])(
  'the shipped schema and the checks both say %s of %j',
  async (sound, text) => {
    expect({
      checks: (await mistakesIn(text)).length === 0,
      merged: validate(parse(text, { merge: true })),
      unmerged: validate(parse(text, { merge: false })),
    }).toEqual({ checks: sound, merged: sound, unmerged: sound });
  },
);
