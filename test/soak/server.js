import assert from 'node:assert/strict';
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';

const BIN = fileURLToPath(new URL('../../dist/cli/main.js', import.meta.url));
const PROBE = new URL('probe.js', import.meta.url).href;

/** Starts the server on a free loopback port. If it ends unasked, so does this process. */
export async function startServer(options, nodeFlags = []) {
  const flags = Object.entries(options).flatMap(([name, value]) => [`--${name}`, String(value)]);
  const child = fork(BIN, ['--host', '127.0.0.1', '--port', '0', ...flags], {
    execArgv: ['--expose-gc', ...nodeFlags, '--import', PROBE],
    env: Object.fromEntries(Object.entries(process.env).filter(([name]) => !name.startsWith('THROTTR_'))),
    stdio: ['ignore', 'pipe', 'inherit', 'ipc'],
  });
  const died = (code, signal) => assert.fail(`The server ended with ${code ?? signal}.`);
  const kill = () => child.kill('SIGKILL');
  child.on('exit', died);
  process.prependListener('exit', kill);

  const { port, httpPort } = await new Promise((resolve) => {
    createInterface(child.stdout).on('line', (line) => {
      assert.doesNotMatch(line, /"level":"error"|"reason":"failure"/, `The server logged a failure: ${line}`);
      const listening = /listening on 127\.0\.0\.1:(\d+)/.exec(line);
      if (listening) resolve({ port: Number(listening[1]), httpPort: JSON.parse(line).httpPort });
    });
  });

  return {
    port,
    httpPort,
    async memory() {
      child.send('memory');
      const [{ rss, heapUsed, external, peak }] = await once(child, 'message');
      return { resident: rss, live: heapUsed + external, peak };
    },
    async stop() {
      child.off('exit', died).kill('SIGTERM');
      assert.deepEqual(await once(child, 'exit'), [0, null], 'The server did not stop cleanly.');
      process.off('exit', kill);
    },
  };
}
