import { spawnSync } from 'node:child_process';
import { onTestFinished } from 'vitest';
import { createClient } from '../../src/client/index.js';
import { ManualTime } from '../support/manual-time.js';
import { startServerAt } from '../support/start-server.js';
import { BIN, bin, launch } from './bin.js';

/** A server of the test's own, whose clock stands still, with a client and ways to run commands against it. */
export async function againstServer(options = {}) {
  const time = new ManualTime();
  const server = await startServerAt({ port: 0, ...options }, time);
  onTestFinished(() => server.close());
  const url = `throttr://127.0.0.1:${server.port}`;
  const client = createClient({ url, timeout: '50s' });
  onTestFinished(() => client.close());

  const start = (line: string | string[]) =>
    bin(['--url', url, ...(typeof line === 'string' ? line.split(' ') : line)]);
  function run(line: string | string[], stdin: string | Buffer = '') {
    const command = start(line);
    command.child.stdin!.on('error', () => {}).end(stdin);
    return command.exited;
  }
  const json = async (line: string) => JSON.parse((await run(`${line} --json`)).stdout);

  // `$CLI` in a script is the program, pointed at this server.
  const env = { NODE: process.execPath, BIN, URL: url, SHELL: '/bin/sh' };
  const expand = (script: string) => script.replaceAll('$CLI', '"$NODE" "$BIN" --url "$URL"');
  const shell = (script: string) => launch('sh', ['-c', expand(script)], env).exited;
  function onTerminal(context, script: string) {
    if (!spawnSync('script', ['--version'], { encoding: 'utf8' }).stdout?.includes('util-linux')) {
      if (process.env.CI === 'true') throw new Error("CI must have util-linux's script");
      context.skip("needs util-linux's script");
    }
    return launch('script', ['-qec', expand(script), '/dev/null'], env).exited;
  }
  return { server, time, url, client, start, run, json, shell, onTerminal };
}

export const said = (stdout: string) => ({ code: 0, stdout, stderr: '' });
export const refused = (why: string, stdout = '') => ({
  code: 1,
  stdout,
  stderr: `throttr-native: ${why}\n`,
});
