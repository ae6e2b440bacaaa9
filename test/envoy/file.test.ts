import { mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { loadEnvoyFiles } from '../../src/policy/file/envoy-folder.js';
import { mistakeLine } from '../../src/policy/file/mistakes.js';
import { parseFile } from '../../src/policy/file/parse.js';
import { domainWith, folderWith, per } from './files.js';

test.each([
  ['descriptors: []', '1:1: The file needs a domain.'],
  ['domain: d\ndomain: e', '2:1: This key is repeated'],
  ['domain: d\ndescriptor: []', 'did you mean descriptors?'],
  ['domain: d\ndescriptors: { key: a }', 'descriptors must be a list'],
  [domainWith('value: v'), '3:5: A descriptor needs a key.'],
  [domainWith('key: a, value: [v]'), 'value must be text.'],
  [domainWith('key: a, ratelimit: {}'), 'did you mean rate_limit?'],
  [domainWith('key: a, value: 1', 'key: a, value: "1"'), '4:5: An earlier descriptor'],
  [domainWith(`key: a, ${per(1, 'minutes')}`), 'no such unit; did you mean minute?'],
  [domainWith('key: a, rate_limit: { requests_per_unit: 1 }'), 'needs a unit'],
  [domainWith(`key: a, ${per(2 ** 32)}`), 'from 0 to 4294967295.'],
  [domainWith(`key: a, ${per(1, 'day', 'unlimited: true')}`), 'cannot have a unit'],
  [domainWith(`key: a, ${per(1, 'day', 'name: n, replaces: [{ name: n }]')}`), 'cannot replace itself'],
  [domainWith(`key: a, ${per(1, 'day', 'replaces: [{ name: "" }]')}`), 'needs a name'],
  [domainWith('key: a, value: v, share_threshold: true'), 'needs a value with a *'],
  [domainWith('key: a, shadow_mode: perhaps'), 'shadow_mode must be true or false.'],
  [domainWith(`key: a, policy: p, ${per(1)}`), 'give one of them'],
  [domainWith('key: a, policy: "a b"'), 'must be the name of a policy'],
])('refuses %j', async (content, sentence) => {
  const checked = await parseFile('envoy', Buffer.from(content));
  const lines = 'value' in checked ? [] : checked.mistakes.map((mistake) => mistakeLine(mistake, ''));
  expect(lines).toEqual([expect.stringContaining(sentence)]);
});

test('takes values as they are written, units in any case, anchors and fields without effect', async () => {
  const content = domainWith(
    'key: a, value: 1.10, rate_limit: &usual { unit: HOUR, requests_per_unit: 7 }',
    'key: a, value: True, rate_limit: *usual, detailed_metric: true, value_to_metric: no, metadata: { a: [b] }',
    'key: a, value: "", descriptors: null, rate_limit: { unlimited: true, unit: UNKNOWN }',
  );
  // A file of this size is checked in a worker thread.
  for (const padding of ['', '#'.repeat(4096)]) {
    const [{ descriptors }] = await loadEnvoyFiles(folderWith({ 'a.yaml': content + padding }));
    expect(descriptors.map(({ value, rateLimit }) => [value, rateLimit?.unit])).toEqual([
      ['1.10', 'hour'],
      ['True', 'hour'],
      ['', undefined],
    ]);
  }
});

test('reads a folder as Kubernetes mounts it, and passes over other files', async () => {
  const folder = folderWith({ '.b.yaml': '{', 'notes.txt': '{', 'b.yml': 'domain: b' });
  mkdirSync(join(folder, '..2030'));
  writeFileSync(join(folder, '..2030/a.yaml'), 'domain: a');
  symlinkSync('..2030', join(folder, '..data'));
  symlinkSync('..data/a.yaml', join(folder, 'a.yaml'));
  expect((await loadEnvoyFiles(folder)).map(({ domain }) => domain)).toEqual(['a', 'b']);
});

test('refuses a repeated domain and an empty folder', async () => {
  await expect(loadEnvoyFiles(folderWith({ 'a.yaml': 'domain: d', 'b.yaml': 'domain: d' }))).rejects.toThrow(
    /b\.yaml has a mistake.*also that of a\.yaml/,
  );
  await expect(loadEnvoyFiles(folderWith({}))).rejects.toThrow('has no .yaml');
});
