import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { domainWith, folderWith, per } from '../envoy/files.js';
import { policy } from '../policy/files.js';
import { bin, temporaryFolder } from './bin.js';

test('check sums up a sound file', async () => {
  expect(await bin(['check', 'deploy/policies.yaml']).exited).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/has no mistakes.*api: 3 rules, 2 tiers, 2 assignments\n$/s),
  });
});

test('check gives each mistake with its place, for terminals and as JSON', async () => {
  const folder = temporaryFolder();
  const file = join(folder, 'a\u202e.yaml');
  writeFileSync(file, policy('{ limit: 5, windw: 1m }', 'mode: shadwo'));
  const shown = join(folder, 'a\\u202e.yaml');
  expect(await bin(['check', file]).exited).toEqual({
    code: 1,
    stdout: `${shown}:4:22: A rule has no such field; did you mean window?\n${shown}:5:11: There is no such mode; did you mean shadow?\n`,
    stderr: '',
  });
  const { code, stdout } = await bin(['--json', 'check', file]).exited;
  expect([code, JSON.parse(stdout)]).toMatchObject([
    1,
    {
      ok: false,
      file,
      count: 2,
      mistakes: [
        { line: 4, column: 22 },
        { line: 5, column: 11 },
      ],
    },
  ]);
});

test('check exits with 2 if it cannot read the file', async () => {
  expect(await bin(['check', 'missing.yaml']).exited).toEqual({
    code: 2,
    stdout: '',
    stderr: 'throttr-native: Cannot read missing.yaml: there is no such file; check the path.\n',
  });
});

test("check tells Envoy's files from policy files, and takes a folder of them", async () => {
  const folder = folderWith({ 'a.yaml': domainWith(`key: a, ${per(1)}`), 'b.yaml': domainWith('value: v') });
  expect(await bin(['check', join(folder, 'a.yaml')]).exited).toMatchObject({
    code: 0,
    stdout: expect.stringContaining('d: a domain for Envoy with 1 limit\n'),
  });
  expect(await bin(['check', folder]).exited).toMatchObject({
    code: 1,
    stdout: `${join(folder, 'b.yaml')}:3:5: A descriptor needs a key.\n`,
  });
});
