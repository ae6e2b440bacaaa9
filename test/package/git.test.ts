import { existsSync, readdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { beforeEach, expect, test } from 'vitest';
import { ROOT } from '../cli/bin.js';
import { COMMAND, copyOfCheckout, emptyFolder, install, INSTALLED, NATIVE, serve } from './installing.js';
import { need, PATH, run } from './programs.js';

async function commitCheckout() {
  const repository = copyOfCheckout();
  const git = ['git', '-c', 'user.name=test', '-c', 'user.email=test@example.invalid'];
  await run(repository, [...git, 'init']);
  await run(repository, [...git, 'add', '--all']);
  await run(repository, [...git, 'commit', '--no-gpg-sign', '--no-verify', '--message=Test']);
  return `git+${pathToFileURL(repository)}`;
}

function pathWithoutCompilers() {
  const folder = emptyFolder();
  const programs = new Map();
  for (const from of PATH.filter(existsSync).reverse()) {
    for (const name of readdirSync(from)) programs.set(name, join(from, name));
  }
  for (const [name, file] of programs) {
    if (!/\+\+|gcc|clang|^cc$/.test(name)) symlinkSync(file, join(folder, name));
  }
  return folder;
}

let committed, url;
beforeEach(async (context) => {
  need(context, ['git']);
  url = await (committed ??= commitCheckout());
});

test('installed from a git URL, it builds the addon and serves natively', async (context) => {
  need(context, ['g++', 'make', 'python3']);
  const project = await install(url);
  expect(readdirSync(join(project, INSTALLED, 'prebuilds'))).toEqual(['README.md', `linux-${process.arch}`]);
  expect(await serve(project, [COMMAND])).toMatchObject(NATIVE);
});

test('installed from a git URL with no compiler, it serves on the fallback, even with CI=true', async () => {
  const project = await install(url, [], { PATH: pathWithoutCompilers(), CXX: '', CI: 'true' });
  expect(await serve(project, [COMMAND])).toMatchObject({
    store: 'js',
    streams: 'node',
    msg: expect.stringContaining('fallback because no addon is built'),
  });
});

test('preparing elsewhere than on Linux builds the TypeScript alone, even with CI=true', async () => {
  const checkout = copyOfCheckout();
  symlinkSync(join(ROOT, 'node_modules'), join(checkout, 'node_modules'));
  writeFileSync(join(checkout, 'mac.cjs'), "Object.defineProperty(process, 'platform', { value: 'darwin' })");
  const prepare = [process.execPath, '--require=./mac.cjs', 'scripts/prepare.mjs'];
  expect((await run(checkout, prepare, { CI: 'true' })).stderr).toContain('it needs Linux');
  expect(existsSync(join(checkout, 'dist/cli/main.js'))).toBe(true);
});
