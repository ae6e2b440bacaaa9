import { execFile } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { expect, it } from 'vitest';
import { serve } from './rig.js';

const ROOT = new URL('../../', import.meta.url);

/** Runs a script against the built package, and gives its output once it has exited by itself. */
async function run(type: 'module' | 'commonjs', script: string) {
  const options = { cwd: fileURLToPath(ROOT), timeout: 30_000 };
  return (await promisify(execFile)(process.execPath, [`--input-type=${type}`, '-e', script], options))
    .stdout;
}

const opening = (port: number) =>
  `import { createClient } from 'throttr-native/client'; const client = createClient('127.0.0.1:${port}');`;

it('lets a script exit without closing', async () => {
  const { server } = await serve();
  const script = `${opening(server.port)} console.log(await client.insert('k', 1, '1s'));`;
  expect(await run('module', script)).toBe('true\n');
});

it('keeps a script alive while it has a subscription', async () => {
  const { server, client } = await serve();
  const output = run(
    'module',
    `${opening(server.port)}
    await client.subscribe('c', (payload) => (console.log(String(payload)), client.unsubscribe('c')));
    setTimeout(() => client.insert('idle', 1, '1m'), 300).unref();`,
  );
  await expect.poll(() => client.query('idle')).not.toBeNull();
  await client.publish('c', 'hello');
  expect(await output).toBe('hello\n');
});

it.skipIf(!process.features.require_module)(
  'can be required, where Node can require ES modules',
  async () => {
    const script = `console.log(Object.keys(require('throttr-native/client')).join())`;
    expect(await run('commonjs', script)).toBe('ThrottrError,createClient\n');
  },
);

it('imports no package and nothing of the server', () => {
  const reached = new Set([new URL('dist/client/index.js', ROOT).href]);
  for (const file of reached) {
    if (!file.startsWith('file:')) continue;
    for (const [, name] of readFileSync(new URL(file), 'utf8').matchAll(
      /\b(?:from|import|require)[ (]'([^']+)'/g,
    )) {
      reached.add(name.startsWith('.') ? new URL(name, file).href : name);
    }
  }
  const names = [...reached].map((name) => name.replace(new URL('dist/', ROOT).href, ''));
  expect(names.filter((name) => !name.startsWith('client/')).sort()).toEqual([
    'base/duration.js',
    'base/errors.js',
    'base/printable.js',
    'node:net',
    'node:timers',
    'node:tls',
    'protocol/throttr/commands.js',
    'rules/algorithms.js',
    'rules/bounds.js',
    'rules/calendar.js',
    'rules/checks.js',
    'rules/lease.js',
    'rules/outcome.js',
    'rules/policy-call.js',
    'rules/result.js',
    'rules/rule.js',
  ]);
});
