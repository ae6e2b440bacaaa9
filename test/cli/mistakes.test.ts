import { expect, test } from 'vitest';
import { againstServer } from './against-server.js';
import { bin } from './bin.js';

test.each([
  ['limit k --limit 5', 'Give --window or --calendar'],
  ['limit k --limit 5 --window 60', '--window must be a duration from 1ms up, such as 250ms, 30s'],
  ['limit k --limit 1e3 --window 1m', '--limit must be a whole number from 0'],
  ['limit k --limit 5 --window 1m --burst 2', '--burst needs --algorithm token-bucket'],
  ['insert k -1 --ttl 1m', 'The quota must be a whole number from 0'],
  ['update k', 'Give exactly one of --quota'],
  ['update k --quota 1 --ttl 1s', 'Give exactly one of --quota'],
  ['set k two words --ttl 1m', 'Too many arguments'],
  ['get --escaped a\\q', 'unknown escape'],
  [`get ${'k'.repeat(256)}`, '256 bytes'],
  ['connections 12', '32 hex digits'],
  ['list --url http://', '--url or THROTTR_URL must look like'],
  ['list --port 1', '--url and --port both say where'],
  ['--store js list', "'--store' is only for running the server"],
  ['--port=0', "'--url' needs a command"],
])('%s is refused in one sentence', async (line, text) => {
  const { run } = await againstServer();
  const { code, stdout, stderr } = await run(line);
  expect(stderr).toMatch(/^throttr-native: [ -~]+[.?]\n$/);
  expect(stderr).toContain(text);
  expect({ code, stdout }).toEqual({ code: 2, stdout: '' });
});

test('every command is in the help, and has examples in its own', async () => {
  const names =
    'limit insert query update purge set get list stat stats info connections channels publish subscribe';
  const { stdout } = await bin(['--help']).exited;
  for (const name of names.split(' ')) {
    expect(stdout).toContain(`\n  ${name} `);
    expect((await bin([name, '--help']).exited).stdout).toContain(`Examples:\n  throttr-native ${name}`);
  }
});

test('help for an unknown command lists the real ones', async () => {
  const { code, stderr } = await bin(['help', 'nonsense']).exited;
  expect(stderr).toMatch(/limit <key>.*There is no such command/s);
  expect(code).toBe(2);
});
