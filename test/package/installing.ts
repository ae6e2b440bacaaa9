import { cpSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, expect, onTestFinished } from 'vitest';
import { launch, portIn, ROOT } from '../cli/bin.js';
import { RawSocket } from '../support/raw-socket.js';
import { WireClient } from '../support/wire-client.js';
import { Wire } from '../support/wire.js';
import { run } from './programs.js';

export const INSTALLED = 'node_modules/throttr-native';
export const COMMAND = 'node_modules/.bin/throttr-native';
export const NATIVE = { store: 'native', streams: 'native' };

const scratch = mkdtempSync(join(tmpdir(), 'throttr-package-'));
afterAll(() => rmSync(scratch, { recursive: true, force: true }));

/** Outside the checkout, so that nothing resolves from its node_modules. It lasts for the test file. */
export const emptyFolder = () => mkdtempSync(join(scratch, 'folder-'));

/** The working tree, with its uncommitted changes. */
export function copyOfCheckout() {
  const copy = emptyFolder();
  for (const name of readdirSync(ROOT)) {
    if (['.git', '.cmake', 'node_modules', 'build', 'dist'].includes(name)) continue;
    cpSync(join(ROOT, name), join(copy, name), { recursive: true });
  }
  return copy;
}

/** Gives the new project that depends on `source`. */
export async function install(source: string, flags: string[] = [], env = {}) {
  const project = emptyFolder();
  writeFileSync(join(project, 'package.json'), '{}');
  await run(project, ['npm', 'install', ...flags, source], env);
  return project;
}

/** Starts a server in `project`, makes real requests of it, and gives its start-up line. */
export async function serve(project: string, command: string[], more: string[] = []) {
  const flags = ['--port=0', '--value-size=uint16', '--protocol=7.3', ...more];
  const server = launch('env', ['-C', project, '-u', 'npm_config_local_prefix', ...command, ...flags]);
  const line = await server.firstLine();
  const socket = connect(portIn(line), '127.0.0.1');
  onTestFinished(() => void socket.destroy());
  const wire = new Wire('uint16', '7.3');
  const client = new WireClient(await RawSocket.open(socket), wire);

  const keys = Array.from({ length: 2000 }, (_, index) => `key ${index}`);
  await client.mustAll(keys.map((key) => wire.insert(key, 5, 600)));
  await client.mustAll(keys.map((key) => wire.quota(key, 'decrease', 2)));
  expect(await client.call(wire.quota('key 7', 'decrease', 4))).toBe(false);
  expect(await client.call(wire.query('key 7'))).toMatchObject({ quota: 3n });
  await client.must(wire.set('greeting', 'hello', 600));
  expect(await client.call(wire.get('greeting'))).toMatchObject({ value: 'hello' });
  const value = 'large'.repeat(13_000);
  await client.must(wire.set('large', value, 600));
  expect(await client.call(wire.get('large'))).toMatchObject({ value });

  // A second server meets a taken port, which the addon reports by way of a C++ exception.
  await expect(run(project, [...command, `--port=${portIn(line)}`])).rejects.toMatchObject({
    stderr: expect.stringContaining('in use'),
  });
  return JSON.parse(line);
}
