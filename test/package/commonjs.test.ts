import { cpSync, existsSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, onTestFinished, test } from 'vitest';
import { ROOT } from '../cli/bin.js';
import { RedisProcess } from '../support/redis.js';
import { copyOfCheckout, install } from './installing.js';
import { need, nodeFor, run } from './programs.js';

const PROGRAM = `
import { createServer, ThrottrError, type Server } from 'throttr-native';
import { createClient, type Client } from 'throttr-native/client';
import { createStore as expressStore } from 'throttr-native/express';
import { createStore as fastifyStore } from 'throttr-native/fastify';

export async function main(): Promise<void> {
  const server: Server = await createServer({ port: 0, httpPort: 0 });
  const client: Client = createClient('throttr://127.0.0.1:' + server.port);
  expressStore({ client, prefix: 'a', whenUnavailable: 'deny' });
  fastifyStore({ client, prefix: 'b', whenUnavailable: 'deny' });
  // @ts-expect-error A rule needs a window.
  const error: unknown = await client.limit('key', { limit: 5 }).catch((error) => error);
  const { remaining } = await client.limit('key', { limit: 5, window: '1m' });
  console.log(remaining, error instanceof ThrottrError && typeof error.code);
  await client.close();
  await server.close();
}

void main();
`;

let project: string;

beforeAll(async () => {
  const checkout = copyOfCheckout();
  symlinkSync(join(ROOT, 'node_modules'), join(checkout, 'node_modules'));
  // Packing compiles again only what is stale in these.
  for (const name of ['dist', 'build'].filter((name) => existsSync(join(ROOT, name)))) {
    cpSync(join(ROOT, name), join(checkout, name), { recursive: true });
  }
  const { stdout } = await run(checkout, ['npm', 'pack', '--silent']);
  const tarball = join(checkout, stdout.trim().split('\n').at(-1)!);
  project = await install(tarball, ['--ignore-scripts', 'jest@30', '@types/node@20']);
  writeFileSync(join(project, 'program.ts'), PROGRAM);
});

/** The declarations are checked too, since `skipLibCheck` is off. */
function compile(module: string, resolution: string, flags: string[]) {
  const tsc = [
    process.execPath,
    join(ROOT, 'node_modules/typescript/bin/tsc'),
    '--strict',
    '--types',
    'node',
  ];
  const settings = [
    '--target',
    'es2022',
    '--lib',
    'es2022',
    '--module',
    module,
    '--moduleResolution',
    resolution,
  ];
  return run(project, [...tsc, ...settings, ...flags, 'program.ts']);
}

test.each([
  ['node16', 'node16'],
  ['esnext', 'bundler'],
])('a program type-checks with module %s and %s resolution', async (module, resolution) => {
  expect((await compile(module, resolution, ['--noEmit'])).stdout).toBe('');
});

test('a program compiles with module commonjs, and runs on the first Node 20', async (context) => {
  await compile('commonjs', 'node10', []);
  const node = await nodeFor(context, process.arch, '20.0.0');
  expect((await run(project, [...node, 'program.js'])).stdout).toBe('4 string\n');
});

test("a suite passes in Jest's default mode", async (context) => {
  need(context, ['redis-server']);
  const redis = await RedisProcess.start();
  onTestFinished(() => redis.stop());
  cpSync(join(ROOT, 'test/package/jest-suite.cjs'), join(project, 'suite.test.js'));
  const jest = [process.execPath, 'node_modules/jest/bin/jest.js', '--no-cache', '--json'];
  const { stdout } = await run(project, jest, { REDIS_URL: redis.url });
  expect(JSON.parse(stdout)).toMatchObject({ success: true, numPassedTests: 7 });
});
