import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { fileWith } from '../access/certificates.js';
import { BIN, bin, exchange, INSERT, launch, portIn, serving, temporaryFolder } from './bin.js';

test('SIGHUP reads the token file again, and never ends the server', async () => {
  const file = fileWith('a');
  const { child, port, output } = await serving(['--port=0', '--auth-token-file', file]);
  const authWith = (token: string) => exchange(port, [0x81, 1, token.charCodeAt(0)]);
  writeFileSync(file, '');
  child.kill('SIGHUP');
  await expect.poll(() => output.stdout).toContain('--auth-token-file is empty');
  expect(await authWith('a')).toEqual([1]);
  writeFileSync(file, 'b');
  child.kill('SIGHUP');
  await expect.poll(() => authWith('b')).toEqual([1]);
  expect(await authWith('a')).toEqual([0]);
});

test('a server that has lost its terminal serves on, and later stops cleanly', async (context) => {
  const hasScript = process.platform === 'linux' && spawnSync('script', ['--version']).status === 0;
  if (!hasScript && !process.env.CI) context.skip('needs script, from util-linux');
  const folder = temporaryFolder();
  const [socket, snapshot, pidFile, status] = ['s', 'records', 'pid', 'status'].map((name) =>
    join(folder, name),
  );
  const server = `"${process.execPath}" "${BIN}" --port=0 --log-level=debug --socket ${socket} --snapshot ${snapshot}`;
  const command = `trap '' HUP; ${server} & echo $! > ${pidFile}; wait $!; echo $? > ${status}`;
  const terminal = launch('script', ['-qc', command, '/dev/null'], { SHELL: '/bin/sh' });
  await terminal.firstLine();
  const pid = Number(readFileSync(pidFile, 'utf8'));
  onTestFinished(() => void (existsSync(status) || process.kill(pid, 'SIGKILL')));
  terminal.child.kill('SIGKILL');
  await terminal.exited;
  process.kill(pid, 'SIGHUP');

  // Each connection writes lines to the terminal that has gone.
  expect([await exchange(socket, INSERT), await exchange(socket, INSERT)]).toEqual([[1], [0]]);
  process.kill(pid, 'SIGTERM');
  await expect.poll(() => existsSync(status) && readFileSync(status, 'utf8')).toBe('0\n');
  expect(existsSync(snapshot)).toBe(true);
});

async function underNpx() {
  const socket = join(temporaryFolder(), 's');
  const npx = launch('npx', ['throttr-native', '--port=0', '--socket', socket]);
  return { npx, socket, port: portIn(await npx.firstLine()) };
}

test('SIGTERM to npx alone stops the server cleanly', async () => {
  const { npx, socket } = await underNpx();
  npx.child.kill('SIGTERM');
  expect((await npx.exited).stdout).toContain('Stopped');
  expect(existsSync(socket)).toBe(false);
});

test('a hang-up that ends npx leaves the server running', async () => {
  const { npx, port } = await underNpx();
  process.kill(-npx.child.pid!, 'SIGHUP');
  await sleep(1000);
  expect(await exchange(port, INSERT)).toEqual([1]);
});

test('the help is not upset by a reader that has gone', async () => {
  const { child, exited } = bin(['--help']);
  child.stdout!.destroy();
  expect(await exited).toMatchObject({ code: 0, stderr: '' });
});
