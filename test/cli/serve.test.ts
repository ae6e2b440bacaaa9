import { spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, existsSync, openSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { describeNative } from '../support/native.js';
import { BIN, bin, exchange, INSERT, launch, portIn, serving, temporaryFolder, withoutAddon } from './bin.js';

/** Skips with the reason, except in CI, where everything must be there. */
function need(context, present, what) {
  if (present) return;
  if (process.env.CI === 'true') throw new Error(`CI must have ${what}`);
  context.skip(`needs ${what}`);
}

describe('starting', () => {
  test.each([
    ['flags with spaces', '--port 0 --value-size uint8 --protocol 7.1', {}],
    ['flags with =', '--port=0 --value-size=uint8 --protocol=7.1', {}],
    ['flags around serve', '--port 0 serve --value-size uint8 --protocol 7.1', {}],
    ['variables', 'serve', { THROTTR_PORT: '0', THROTTR_VALUE_SIZE: 'uint8', THROTTR_PROTOCOL: '7.1' }],
    ['flags over variables', '--port=0 --value-size=uint8 --protocol=7.1', { THROTTR_VALUE_SIZE: 'uint64' }],
  ])('takes %s', async (_name, args, env) => {
    const { line, port } = await serving(args.split(' '), env);
    expect(JSON.parse(line)).toMatchObject({ level: 'info', valueSize: 'uint8', protocol: '7.1' });
    expect(await exchange(port, [0x01, 5, 6, 1, 1, 0x6b])).toEqual([1]);
  });

  describeNative('where the addon loads', () => {
    test('is native, with no word of a fallback', async () => {
      const { line } = await serving(['--port=0']);
      expect(JSON.parse(line)).toMatchObject({ store: 'native', streams: 'native' });
      expect(line).not.toMatch(/fallback/i);
    });
  });

  test('falls back without the addon, and says why', async () => {
    const { line, port } = await serving(['--port=0'], withoutAddon());
    expect(JSON.parse(line)).toMatchObject({ store: 'js', streams: 'node' });
    expect(line).toContain('fallback');
    expect(line).toContain('no addon is built');
    expect(await exchange(port, INSERT)).toEqual([1]);
  });

  test('does not call TypeScript a fallback when it was asked for', async () => {
    const { line } = await serving(['--port=0', '--store=js', '--streams=node'], withoutAddon());
    expect(line).not.toMatch(/fallback/i);
  });

  test('replaces the socket file of a server that was killed', async () => {
    const socket = join(temporaryFolder(), 's');
    const killed = await serving(['--port=0', '--socket', socket]);
    killed.child.kill('SIGKILL');
    await killed.exited;
    expect(existsSync(socket)).toBe(true);

    const { port } = await serving(['--port=0', '--socket', socket]);
    expect(await exchange(socket, INSERT)).toEqual([1]);
    expect(await exchange(port, INSERT), 'the same key, over TCP').toEqual([0]);
  });
});

describe('the log', () => {
  function onTerminal(context) {
    const version = spawnSync('script', ['--version'], { encoding: 'utf8' }).stdout;
    need(context, version?.includes('util-linux'), "util-linux's script");
    // The server outlives its terminal, so it is told to end with it.
    const command = 'exec setpriv --pdeathsig KILL "$NODE" "$BIN" --port=0';
    return launch('script', ['-qec', command, '/dev/null'], {
      NODE: process.execPath,
      BIN,
      SHELL: '/bin/sh',
    });
  }

  test('on a terminal paused with Ctrl-S holds up no client', async (context) => {
    const terminal = onTerminal(context);
    const port = portIn(await terminal.firstLine());
    await new Promise((written) => terminal.child.stdin!.write('\x13', written));
    // Each of these is logged.
    for (let i = 0; i < 5; i++) expect(await exchange(port, [0xff])).toEqual([0]);
    expect(await exchange(port, INSERT)).toEqual([1]);
  });

  test('is readable on a terminal, where Ctrl-C stops the server', async (context) => {
    const terminal = onTerminal(context);
    expect(await terminal.firstLine()).toMatch(/^\d\d:\d\d:\d\d (INFO|WARN) .*127\.0\.0\.1:\d+/);
    terminal.child.stdin!.write('\x03');
    expect((await terminal.exited).code).toBe(0);
  });

  async function expectToServeAndStop(server, socket) {
    await expect.poll(() => exchange(socket, [0xff])).toEqual([0]);
    expect(await exchange(socket, INSERT)).toEqual([1]);
    server.child.kill('SIGTERM');
    expect(await server.exited).toMatchObject({ code: 0, stderr: '' });
  }

  test('may lose its reader', async () => {
    const socket = join(temporaryFolder(), 's');
    const server = bin(['--port=0', '--socket', socket]);
    server.child.stdout!.destroy();
    await expectToServeAndStop(server, socket);
  });

  test('may be on a full disk', async (context) => {
    need(context, existsSync('/dev/full'), '/dev/full');
    const socket = join(temporaryFolder(), 's');
    const full = openSync('/dev/full', 'w');
    const server = launch(process.execPath, [BIN, '--port=0', '--socket', socket], {}, full);
    closeSync(full);
    await expectToServeAndStop(server, socket);
  });
});

describe('stopping', () => {
  test.each([
    ['SIGINT', 'auto'],
    ['SIGTERM', 'auto'],
    ['SIGINT', 'node'],
    ['SIGTERM', 'node'],
  ] as const)(
    '%s, even twice, finishes a pending reply and exits 0 (%s streams)',
    async (signal, streams) => {
      const path = join(temporaryFolder(), 's');
      const server = await serving([
        '--port=0',
        '--socket',
        path,
        '--value-size=uint32',
        '--streams',
        streams,
      ]);
      // Far more than a socket holds, so most of the reply is still in the server when the signal comes.
      const value = Buffer.alloc(4 * 1024 ** 2, 'v');
      const set = Buffer.from([0x05, 6, 1, 0, 0, 0, 1, 0, 0, 0x40, 0, 0x6b]);
      const client = connect(path);
      client.write(Buffer.concat([set, value]));
      await once(client, 'readable');
      expect([...client.read()]).toEqual([1]);
      client.write(Buffer.from([0x06, 1, 0x6b]));
      await expect.poll(() => client.read(0) ?? client.readableLength).toBeGreaterThan(0);

      server.child.kill(signal);
      await expect.poll(() => exchange(server.port, []).catch((error) => error.code)).toBe('ECONNREFUSED');
      server.child.kill(signal);

      const reply = Buffer.concat(await client.toArray());
      expect(reply.length).toBe(10 + value.length);
      expect(reply.subarray(10).equals(value)).toBe(true);
      expect(await server.exited).toMatchObject({ code: 0, stderr: '' });
      expect(existsSync(path)).toBe(false);
    },
  );

  test('a signal during start-up exits 0 and leaves no socket file', async () => {
    const socket = join(temporaryFolder(), 's');
    const preload = `import { Server } from 'node:net';
      const { listen } = Server.prototype;
      Server.prototype.listen = function (...args) {
        process.kill(process.pid, 'SIGTERM');
        return listen.apply(this, args);
      };`;
    const node = ['--import', `data:text/javascript,${encodeURIComponent(preload)}`];
    const server = launch(process.execPath, [...node, BIN, '--port=0', '--streams=node', '--socket', socket]);
    expect(await server.exited).toMatchObject({ code: 0, stderr: '' });
    expect(existsSync(socket)).toBe(false);
  });

  test.each([
    ['SIGTERM to npm alone', (pid) => process.kill(pid, 'SIGTERM')],
    ['SIGINT to the whole group', (pid) => process.kill(-pid, 'SIGINT')],
  ])('under npm start, %s stops the server cleanly', async (_name, signal) => {
    const socket = join(temporaryFolder(), 's');
    const npm = launch('npm', ['start', '--silent', '--', '--port=0', '--socket', socket]);
    expect(await exchange(portIn(await npm.firstLine()), INSERT)).toEqual([1]);
    signal(npm.child.pid);
    expect((await npm.exited).code).toBe(0);
    expect(existsSync(socket)).toBe(false);
  });
});
