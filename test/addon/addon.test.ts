import { createHash } from 'node:crypto';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { faultIn } from '../../src/addon/addon-file.js';
import { exchange, INSERT, ROOT, serving, temporaryFolder } from '../cli/bin.js';
import { describeNative } from '../support/native.js';

const PLATFORM = `${process.platform}-${process.arch}`;
const [OTHER_ARCH, OTHER_MACHINE] = process.arch === 'x64' ? ['arm64', 183] : ['x64', 62];

const working = () => readFileSync(createRequire(import.meta.url)('node-gyp-build').resolve(ROOT));

function replacing(from, to) {
  return Buffer.from(working().toString('latin1').replace(from, to), 'latin1');
}

function forMachine(machine) {
  const binary = working();
  binary.writeUInt16LE(machine, 18);
  return binary;
}

/** The start-up line of a server whose only addon is this prebuild, once it has answered a request. */
async function startWith(binary, env = {}, name = 'throttr-native.glibc.node', sum = undefined) {
  const root = temporaryFolder();
  mkdirSync(join(root, 'prebuilds', PLATFORM), { recursive: true });
  if (binary) writeFileSync(join(root, 'prebuilds', PLATFORM, name), binary);
  if (sum) writeFileSync(join(root, 'prebuilds', PLATFORM, `${name}.sha256`), sum);
  const { line, port } = await serving(['--port=0'], { THROTTR_NATIVE_PREBUILD: root, ...env });
  expect(await exchange(port, INSERT)).toEqual([1]);
  return JSON.parse(line);
}

const fallback = (reason) => ({
  store: 'js',
  streams: 'node',
  msg: expect.toSatisfy((text) => text.endsWith(`fallback because ${reason}`), reason),
});

test('a missing prebuild falls back', async () => {
  expect(await startWith(undefined)).toMatchObject(fallback(`no addon is built for ${PLATFORM}`));
});

describeNative('a prebuild', () => {
  test('that is sound is used', async () => {
    expect(await startWith(working())).toMatchObject({ store: 'native', streams: 'native' });
  });

  test('with one bit changed falls back, by its checksum', async () => {
    const binary = working();
    const sum = createHash('sha256').update(binary).digest('hex');
    expect(await startWith(binary, {}, undefined, sum)).toMatchObject({ store: 'native' });
    binary[binary.length >> 1] ^= 1;
    expect(await startWith(binary, {}, undefined, sum)).toMatchObject(
      fallback('the addon does not match its checksum'),
    );
  });

  test.each([
    ['is empty', () => Buffer.alloc(0), 'is corrupt'],
    ['is garbage', () => Buffer.alloc(9000, 'garbage'), 'is corrupt'],
    ['is cut short', () => working().subarray(0, 9000), 'is truncated'],
    ['ends in zeros', () => working().fill(0, 9000), 'is truncated'],
    [
      'is for the other arch',
      () => forMachine(OTHER_MACHINE),
      `is built for ${OTHER_ARCH}, not ${process.arch}`,
    ],
    ['is for RISC-V', () => forMachine(243), `is built for another processor, not ${process.arch}`],
    ['is for musl', () => replacing('libc.so.6\0', 'libc.musl-'), 'is built for musl, not glibc'],
    ['is for a plain musl', () => replacing('libc.so.6\0', 'libc.so\0\0\0'), 'is built for musl, not glibc'],
    [
      'needs a newer glibc',
      () => replacing(/GLIBC_2\.1\d\0/, 'GLIBC_2.99\0'),
      "needs glibc 2.99, which is newer than this system's",
    ],
    [
      'needs a missing library',
      () => replacing('libc.so.6\0', 'libq.so.6\0'),
      'failed to load: libq.so.6: cannot open shared object file: No such file or directory',
    ],
  ])('that %s falls back and says why', async (_, make, reason) => {
    expect(await startWith(make())).toMatchObject(fallback(`the addon ${reason}`));
  });

  test('for glibc is passed over on musl', async () => {
    const line = await startWith(working(), { LIBC: 'musl' });
    expect(line).toMatchObject(fallback(`no addon is built for ${PLATFORM} with musl`));
  });

  test('for glibc is refused on musl even without its tag', async () => {
    const line = await startWith(working(), { LIBC: 'musl' }, 'throttr-native.node');
    expect(line).toMatchObject(fallback('the addon is built for glibc, not musl'));
  });

  test('is refused wherever it is cut', () => {
    const binary = working();
    expect(faultIn(binary)).toBeUndefined();
    for (let length = binary.length - 1; length > 0; length = Math.floor(length * 0.98)) {
      expect(faultIn(binary.subarray(0, length)), `${length} bytes`).toMatch(/corrupt|truncated/);
    }
  });
});
