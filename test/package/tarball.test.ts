import { appendFileSync, cpSync, existsSync, readdirSync, readFileSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { beforeEach, describe, expect, test } from 'vitest';
import { portableLinkFlags } from '../../scripts/prebuilds/old-glibc.mjs';
import { TARGETS } from '../../scripts/prebuilds/targets.mjs';
import { faultsOf } from '../../scripts/prebuilds/verify.mjs';
import { ROOT } from '../cli/bin.js';
import { COMMAND, copyOfCheckout, emptyFolder, install, INSTALLED, NATIVE, serve } from './installing.js';
import { MUSL_NODES, muslNodeFor } from './musl.js';
import { need, nodeFor, PREBUILD_TOOLS, run } from './programs.js';

const NODE_20 = '20.19.6';
const builtFor = (libc: string) => TARGETS.filter((target) => target.libc === libc);
const manifest = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));

async function packAndInstall() {
  const checkout = copyOfCheckout();
  symlinkSync(join(ROOT, 'node_modules'), join(checkout, 'node_modules'));
  // Compiles only if the checkout's own prebuilds are missing or stale.
  await run(checkout, ['npm', 'run', 'prebuilds']);
  const { stdout } = await run(checkout, ['npm', 'pack', '--silent']);
  const tarball = join(checkout, stdout.trim());
  return { checkout, tarball, project: await install(tarball, ['--ignore-scripts']) };
}

let packed, checkout, tarball, project;
beforeEach(async (context) => {
  need(context, [...PREBUILD_TOOLS, 'tar']);
  ({ checkout, tarball, project } = await (packed ??= packAndInstall()));
});

describe('the tarball', () => {
  test('holds only what runs, and the manual with all that it links to', async () => {
    const files = (await run(checkout, ['tar', '-tzf', tarball])).stdout.match(/(?<=^package\/).*/gm)!;
    const others = files.filter((file) => !/^dist\/(.*\/)?[^./][^/]*$/.test(file) || file.endsWith('.map'));
    const expected = [
      'LICENSE',
      'README.md',
      'package.json',
      ...readdirSync(join(ROOT, 'deploy')).map((name) => `deploy/${name}`),
      ...readdirSync(join(ROOT, 'docs')).map((name) => `docs/${name}`),
      'bench/limit.lua',
      'prebuilds/README.md',
      ...TARGETS.flatMap(({ file }) => [file, `${file}.sha256`]),
    ];
    expect(others.sort()).toEqual(expected.sort());
  });

  test('passes publint', async () => {
    const { stdout } = await run(ROOT, ['node_modules/.bin/publint', 'run', tarball, '--strict']);
    expect(stdout).not.toMatch(/Errors|Warnings/);
  });

  test('has no install script, nor has any dependency, and brings no build tool', () => {
    const { packages } = JSON.parse(readFileSync(join(project, 'package-lock.json'), 'utf8'));
    const names = Object.keys(packages);
    expect(names).toContain(INSTALLED);
    expect(names.filter((name) => packages[name].hasInstallScript)).toEqual([]);
    expect(names.filter((name) => existsSync(join(project, name, 'binding.gyp')))).toEqual([]);
    const tools = /\/(node-gyp|node-addon-api|prebuildify|cmake-js|typescript)$/;
    expect(names.filter((name) => tools.test(name))).toEqual([]);
  });

  test.each(Object.entries(manifest.exports))('exports %s', async (path, entry) => {
    const name = manifest.name + path.slice(1);
    const load = path.endsWith('.json') ? `require('${name}')` : `import('${name}')`;
    const count = `Promise.resolve(${load}).then((all) => process.stdout.write(String(Object.keys(all).length)))`;
    expect(Number((await run(project, [process.execPath, '-e', count])).stdout)).toBeGreaterThan(0);
    if (!path.endsWith('.json')) expect(existsSync(join(project, INSTALLED, entry.types))).toBe(true);
  });
});

describe('installed without scripts, it serves natively', () => {
  test('by its command', async () => {
    expect(await serve(project, [COMMAND])).toMatchObject(NATIVE);
  });

  test('through npx', async () => {
    expect(await serve(project, ['npx', '--no', '--', 'throttr-native'])).toMatchObject(NATIVE);
  });

  test('through npx from the tarball alone', async () => {
    // With a cache of its own, npx leaves no installation behind.
    const npx = ['npx', '--yes', `--cache=${emptyFolder()}`, '--no-audit', `--package=${tarball}`];
    expect(await serve(emptyFolder(), [...npx, 'throttr-native'])).toMatchObject(NATIVE);
  });

  test.for([
    ['arm64', NODE_20],
    ['x64', '24.23.0'],
  ])('on %s under Node %s', async ([arch, version], context) => {
    const node = await nodeFor(context, arch, version);
    const { stdout } = await run(project, [...node, '-p', 'process.arch + process.version']);
    expect(stdout.trim()).toBe(`${arch}v${version}`);
    expect(await serve(project, [...node, COMMAND])).toMatchObject(NATIVE);
  });
});

describe.for(builtFor('musl'))('on a musl Node for $arch', (target) => {
  /** A project like the installed one, without this processor's prebuild for `libc`. */
  function without(libc: string): string {
    const copy = emptyFolder();
    cpSync(project, copy, { recursive: true, verbatimSymlinks: true });
    rmSync(join(copy, INSTALLED, builtFor(libc).find(({ arch }) => arch === target.arch).file));
    return copy;
  }

  // An I/O thread has only 128 KiB of stack on musl.
  test.for([1, 4])('it serves natively with --threads %i', async (threads, context) => {
    const node = await muslNodeFor(context, target);
    const facts = '[process.arch, process.version, process.report.getReport().header.glibcVersionRuntime]';
    const { stdout } = await run(project, [...node, '-p', `JSON.stringify(${facts})`]);
    expect(JSON.parse(stdout)).toEqual([target.arch, `v${MUSL_NODES[target.arch]}`, null]);
    expect(await serve(project, [...node, COMMAND], [`--threads=${threads}`])).toMatchObject(NATIVE);
  });

  test('it needs only the musl prebuild, and never takes the other', async (context) => {
    const command = [...(await muslNodeFor(context, target)), COMMAND];
    expect(await serve(without('glibc'), command)).toMatchObject(NATIVE);
    expect(await serve(without('musl'), command)).toMatchObject({
      store: 'js',
      msg: expect.stringContaining('is built for glibc, not musl'),
    });
  });
});

describe('publishing', () => {
  const [x64, arm64, x64Musl, arm64Musl] = TARGETS.map(({ file }) => file);
  const check = (folder) => run(folder, ['npm', 'run', 'prepublishOnly']);

  test('may go on with every prebuild, whose making left no build folder', async () => {
    await check(checkout);
    expect(existsSync(join(checkout, 'build'))).toBe(false);
  });

  test.each([
    [`${x64} is missing`, (at) => rmSync(at(x64))],
    [`${arm64} is missing`, (at) => rmSync(at(arm64))],
    [`${arm64} is not a binary for arm64`, (at) => cpSync(at(x64), at(arm64))],
    [`${arm64Musl} is missing`, (at) => rmSync(at(arm64Musl))],
    [`${x64Musl} needs libc.so.6`, (at) => cpSync(at(x64), at(x64Musl))],
    [`${x64} needs libc.so`, (at) => cpSync(at(x64Musl), at(x64))],
    ['made from other sources', (at) => appendFileSync(at('native/binding/addon.cc'), '\n')],
  ])('is refused: %s', async (message, spoil) => {
    const copy = emptyFolder();
    cpSync(checkout, copy, { recursive: true });
    spoil((path) => join(copy, path));
    await expect(check(copy)).rejects.toMatchObject({ stderr: expect.stringContaining(message) });
  });
});

describe.each(builtFor('glibc'))('the glibc floor on $arch', (target) => {
  async function probe(flags: string[]) {
    const file = join(emptyFolder(), 'probe.node');
    const compile = [`${target.triple}-g++`, '-std=c++20', '-shared', '-fPIC', '-pthread'];
    await run(ROOT, [...compile, 'test/package/probe.cc', '-o', file, ...flags]);
    return file;
  }

  test('holds for threads, exceptions, fstat and random numbers, which work', async (context) => {
    const node =
      target.arch === process.arch ? [process.execPath] : await nodeFor(context, target.arch, NODE_20);
    const file = await probe(['-s', ...portableLinkFlags(target, emptyFolder())]);
    expect(faultsOf(target, file)).toEqual([]);
    await run(ROOT, [...node, '-e', 'require(process.argv[1])', file]);
  });

  test('is found broken by a newer function, or by an ordinary link', async () => {
    const tooNew = await probe(['-s', '-DTOO_NEW', ...portableLinkFlags(target, emptyFolder())]);
    expect(faultsOf(target, tooNew)).toEqual([expect.stringContaining('uses close_range')]);
    const ordinary = faultsOf(target, await probe([])).join('\n');
    for (const fault of ['needs libstdc++.so.6', 'needs glibc 2.34', 'is not stripped', 'exports _Z']) {
      expect(ordinary).toContain(fault);
    }
  });
});
