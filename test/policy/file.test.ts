import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { parse } from 'yaml';
import { assignedTier } from '../../src/policy/assignments.js';
import { mistakesIn, policy, read, SAMPLE, withLines } from './files.js';

const many = (count, make) => Array.from({ length: count }, (_, index) => make(index)).join(', ');
const ruleOf = async (text, tier = 0) => (await read(text)).policies[0].tiers[tier].rules[0];
const tierOf = ({ assignments }, key) => assignedTier(assignments, Buffer.from(key), 0, key.length, false);

describe('a sound file', () => {
  test('comes to whole rules for every tier', async () => {
    const [site, login, api] = (await read(SAMPLE)).policies;
    expect(site).toMatchObject({ name: 'site', shadow: false, callers: ['ip'] });
    expect(login.tiers).toEqual([
      {
        name: '',
        rules: [
          {
            name: 'attempts',
            algorithm: 'fixed-window',
            limit: 5,
            windowMs: 60_000,
            burst: 0,
            blockMs: 900_000,
            maxDelayMs: 0,
            calendar: undefined,
            shared: false,
          },
        ],
      },
    ]);
    expect(api.tiers.map(({ name, rules }) => [name, rules.map(({ limit }) => limit)])).toEqual([
      ['', [20, 10_000, 5000]],
      ['pro', [100, 1_000_000, 5000]],
      ['staff', []],
    ]);
    expect(['acct:7', 'acct:70', 'internal:x'].map((key) => tierOf(api, key))).toEqual([1, 0, 2]);
  });

  const utf16 = (text) => Buffer.from(text, 'utf16le');
  test.each(
    Object.entries({
      'a BOM': `\ufeff${SAMPLE}`,
      CRLF: SAMPLE.replaceAll('\n', '\r\n'),
      CR: SAMPLE.replaceAll('\n', '\r'),
      'UTF-16 LE': utf16(SAMPLE),
      'UTF-16 LE and a BOM': utf16(`\ufeff${SAMPLE}`),
      'UTF-16 BE': utf16(SAMPLE).swap16(),
      'UTF-16 BE and a BOM': utf16(`\ufeff${SAMPLE}`).swap16(),
      'a comment in Latin-1': Buffer.from(`# é\n${SAMPLE}`, 'latin1'),
      'quoted numbers': SAMPLE.replace(/limit: (\w+)/g, 'limit: "$1"'),
      'document marks': `---\n${SAMPLE}...\n`,
      'names in capitals': SAMPLE.replace(/token-bucket|month$|enforce|unlimited|x-api-key/gm, (name) =>
        name.toUpperCase(),
      ),
      'JSON indented with tabs': JSON.stringify({ $schema: 'x', ...parse(SAMPLE) }, null, '\t'),
      'enough comments for a worker': SAMPLE + '# padding\n'.repeat(2000),
    }),
  )('is the same with %s', async (_, content) => {
    expect(await read(content)).toEqual(await read(SAMPLE));
  });

  test('prefers its own keys to merged ones, and an earlier merge to a later one', async () => {
    const anchors = 'x-a: &a { limit: 1, window: 1s }\nx-b: &b { limit: 2, window: 2s, block: 3s }\n';
    expect(await ruleOf(anchors + policy('{ limit: 9, <<: [*a, *b] }'))).toMatchObject({
      limit: 9,
      windowMs: 1000,
      blockMs: 3000,
    });
  });

  test('keeps keys as they are written', async () => {
    const keys = ['007', '1e3', 'null', '__proto__'];
    const { policies } = await read(
      withLines('tiers: { 2: {} }', `assign: { ${keys.map((key) => `${key}: 2`).join(', ')} }`),
    );
    expect([...keys, '7', '1000'].map((key) => tierOf(policies[0], key))).toEqual([1, 1, 1, 1, 0, 0]);
  });

  test.each([
    ['window: 1m', 'calendar: day', { windowMs: 0, calendar: { unit: 'day', timeZone: 'UTC' } }],
    ['calendar: day, timeZone: Asia/Tokyo', 'window: 1s', { windowMs: 1000, calendar: undefined }],
    [
      'calendar: day, timeZone: Asia/Tokyo',
      'calendar: week',
      { calendar: { unit: 'week', timeZone: 'Asia/Tokyo' } },
    ],
    [
      'window: 1s, algorithm: token-bucket, burst: 9, maxDelay: 1s, block: 2s',
      'algorithm: sliding-window',
      { burst: 0, maxDelayMs: 0, blockMs: 2000 },
    ],
    ['window: 1s, shared: true', 'limit: 7', { limit: 7, shared: true }],
  ])('lets a tier change a rule with %s by %s', async (own, change, expected) => {
    expect(
      await ruleOf(policy(`{ limit: 5, ${own} }`, `tiers: { t: { r: { ${change} } } }`), 1),
    ).toMatchObject(expected);
  });

  test('is every example in the manual', async () => {
    const page = readFileSync(new URL('../../docs/policy-file.md', import.meta.url), 'utf8');
    const examples = [...page.matchAll(/```yaml\n(.*?)```/gs)];
    expect(await Promise.all(examples.map(([, text]) => mistakesIn(text)))).toEqual([[], []]);
  });
});

describe('a mistake', () => {
  test.each([
    [/^1:1: There are no policies/, ''],
    [/^1:1: There are no policies/, 'policies: {}'],
    [/^1:1: The top level must be a map/, '- a'],
    [/^4:22: .*did you mean window\?/, policy('{ limit: 5, windw: 1m }')],
    [/^4:45: .*did you mean token-bucket\?/, policy('{ limit: 5, window: 1m, algorithm: tokenbucket }')],
    [/did you mean Europe\/Berlin\?/, policy('{ limit: 5, calendar: day, timeZone: Europe/Berlni }')],
    [/^4:19: limit has a comma/, policy('{ limit: 10,000, window: 1m }')],
    [/^4:19: limit has a comma/, policy('{ limit: 1,000,000, window: 1m }')],
    [/^5:16: limit has a comma/, policy('\n        limit: 10,000\n        window: 1m')],
    [/limit has a separator/, policy('{ limit: 10.000, window: 1m }')],
    [/limit must be a whole number/, policy('{ limit: 9007199254740993, window: 1m }')],
    [/window needs a unit/, policy('{ limit: 5, window: 60 }')],
    [/calendar instead of window/, policy('{ limit: 5, window: 1 month }')],
    [/space must follow the colon/, policy('{ limit:5, window: 1m }')],
    [/^4:7: This rule needs a limit/, policy('{ window: 1m }')],
    [/^4:34: burst applies only with/, policy('{ limit: 5, window: 1m, burst: 2 }')],
    [/cost comes with each call/, policy('{ limit: 5, window: 1m, cost: 2 }')],
    [/^3:1: .*tab/, policy().replace('    rules', '\trules')],
    [/^3:1: .*special space/, policy().replace('    rules', '\u00a0 rules')],
    [/^6:5: This key is repeated; it is also on line 5/, withLines('mode: shadow', 'mode: shadow')],
    [/^5:1: A second document/, `${policy()}---\n${policy()}`],
    [/^2:5: .*special space follows/, policy().replace('p:', 'p:\u00a0x')],
    [/^5:1: .*code fence/, policy() + '```'],
    [/did you mean ip\?/, withLines('caller: ｉｐ')],
    [/control character/, `${policy()}\0\0`],
    [/inside its own anchor/, `x-a: &a [*a]\n${policy()}`],
    [/Tags have no meaning/, policy('{ limit: !env LIMIT, window: 1m }')],
    [/A name has 1 to 48/, policy().replace('p:', 'a/b:')],
    [/cannot change shared/, withLines('tiers: { t: { r: { shared: true } } }')],
    [/no such rule; did you mean r\?/, withLines('tiers: { t: { R: unlimited } }')],
    [
      /^5:19: limit may be at most 4096/,
      policy('{ limit: 5000, window: 1m }', 'tiers: { t: { r: { algorithm: concurrency } } }'),
    ],
    [/header host cannot/, withLines('caller: header:Host')],
    [/put ip last/, withLines('caller: [ip, header:a]')],
    [/no space after the colon/, withLines('caller: [header: a]')],
    [/trusted proxy must be/, `trustedProxies: [10.0.0.0/33]\n${policy()}`],
    [/only at the end/, withLines('tiers: { t: {} }', 'assign: { a*b: t }')],
    [/typographic quotes/, withLines('tiers: { t: {} }', 'assign: { “a”: t }')],
    [/prefix, such as "10.0.\*"/, withLines('tiers: { t: {} }', 'assign: { 10.0.0.0/16: t }')],
    [/its \/56/, withLines('tiers: { t: {} }', 'assign: { "2001:db8::/64": t, "2001:db8::/56": t }')],
    [/no such tier; did you mean pro\?/, withLines('tiers: { pro: {} }', 'assign: { a: por }')],
  ])('is named alone by %s', async (sentence, text) => {
    expect(await mistakesIn(text)).toEqual([expect.stringMatching(sentence)]);
  });

  test('does not hide the others, and one in an anchor is given once', async () => {
    const text =
      'x-a: &a { limit: x, window: 1m }\npolicies:\n  p: { mode: y, rules: { a: *a, b: *a } }\n  q: {}';
    expect((await mistakesIn(text)).map((line) => line.split(': ')[0])).toEqual(['1:18', '3:14', '4:3']);
  });

  test.each([
    '  KEY: nope',
    '  KEY: t\n      KEY: t',
    '  t: KEY',
    'KEY: t',
    '  *KEY: t',
    '  !KEY: t',
    '  !KEY!x a: t',
    '  "KEY\\q": t',
    '  "KEY: t',
    '  a: |KEY',
    '  KEY*x: t',
    '  KEY t',
    '  ]KEY: t',
  ])('never repeats the key in %j', async (line) => {
    const mistakes = await mistakesIn(
      withLines('tiers: { t: {} }', 'assign:', line.replaceAll('KEY', 'hunter2')),
    );
    expect(mistakes).not.toEqual([]);
    expect(mistakes.join()).not.toContain('hunter2');
  });
});

describe('the limit on', () => {
  const rule = '{ limit: 1, window: 1s }';
  const nested = (depth, inner = 'a') => '['.repeat(depth) + inner + ']'.repeat(depth);
  test.each([
    ['policies', 1000, (n) => `policies: { ${many(n, (i) => `p${i}: { rules: { r: ${rule} } }`)} }`],
    ['rules', 16, (n) => `policies: { p: { rules: { ${many(n, (i) => `r${i}: ${rule}`)} } } }`],
    ['tiers', 256, (n) => withLines(`tiers: { ${many(n, (i) => `t${i}: {}`)} }`)],
    ['callers', 8, (n) => withLines(`caller: [${many(n, (i) => `header:h${i}`)}]`)],
    ['proxies', 1024, (n) => `trustedProxies: [${many(n, () => '10.0.0.1')}]\n${policy()}`],
    ['depth', 32, (n) => `x-a: ${nested(n - 1)}\n${policy()}`],
    ['depth through aliases', 32, (n) => `x-a: &a ${nested(20)}\nx-b: ${nested(n - 21, '*a')}\n${policy()}`],
  ])('%s is %d', async (_, max, make) => {
    expect(await mistakesIn(make(max))).toEqual([]);
    expect(await mistakesIn(make(max + 1))).toEqual([expect.stringContaining(` ${max} `)]);
  });

  const laughs = Array.from(
    { length: 20 },
    (_, i) => `x-${i + 1}: &a${i + 1} { <<: [${many(9, () => `*a${i}`)}] }`,
  );
  test.each(
    [
      ['size', '#'.repeat(16 * 1024 * 1024 + 1), '16 MB'],
      ['line breaks', '\n'.repeat(4_000_001), '4000000 values'],
      ['stray brackets', ']'.repeat(500_000), 'not valid YAML'],
      ['brackets', '['.repeat(500_000), '32 deep'],
      ['aliases', ['x-0: &a0 { a: b }', ...laughs].join('\n'), '1000000 keys and values'],
      ['values', `[${'a,'.repeat(1_000_001)}]`, '1000000 keys and values'],
    ].map(([name, text, sentence]) => ({ name, text, sentence })),
  )('$name stops a hostile file', async ({ text, sentence }) => {
    expect(await mistakesIn(text)).toEqual([expect.stringContaining(sentence)]);
  });
});
