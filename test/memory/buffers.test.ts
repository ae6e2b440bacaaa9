import { spawn } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { connect } from 'node:net';
import { fileURLToPath } from 'node:url';
import { describe, expect, it, onTestFinished } from 'vitest';
import { describeNative } from '../support/native.js';
import { RawSocket } from '../support/raw-socket.js';
import { socketPath } from '../support/test-server.js';
import { Wire } from '../support/wire.js';
import { WireClient } from '../support/wire-client.js';

const MAIN = fileURLToPath(new URL('../../dist/cli/main.js', import.meta.url));
const MIB = 2 ** 20;
const READERS = 600;
const wire = new Wire('uint32', '7.3');

/** A server in a process of its own, so that its memory can be told from that of its clients. */
async function startChild(flags: string) {
  const path = socketPath();
  const usual = '--port 0 --host 127.0.0.1 --value-size uint32 --max-buffered 8mb';
  const child = spawn(process.execPath, [MAIN, '--socket', path, ...`${usual} ${flags}`.split(' ')]);
  onTestFinished(() => void child.kill('SIGKILL'));
  let log = '';
  child.stdout.on('data', (chunk) => (log += String(chunk)));
  await expect.poll(() => log).toContain('is listening');

  async function open() {
    const socket = connect({ path });
    onTestFinished(() => void socket.destroy());
    return new WireClient(await RawSocket.open(socket), wire);
  }

  function peakMib() {
    const status = readFileSync(`/proc/${child.pid}/status`, 'utf8');
    return (Number(/VmHWM:\s+(\d+)/.exec(status)?.[1]) * 1024) / MIB;
  }

  return { open, peakMib, log: () => log };
}

function fanOutSuite(flags: string) {
  it('stays near --max-buffered when one turn sends events to many stuck subscribers', async (context) => {
    if (process.platform !== 'linux') context.skip('Peak memory is read from /proc.');
    const { open, peakMib, log } = await startChild(flags);
    for (let i = 0; i < READERS; i++) {
      const stuck = await open();
      await stuck.must(wire.subscribe('feed'));
      stuck.socket.pause();
    }
    const publishers = await Promise.all(Array.from({ length: 16 }, open));
    const publish = wire.publish('feed', 'e'.repeat(60_000));
    const before = peakMib();
    for (let round = 0; round < 2; round++)
      await Promise.all(publishers.map((publisher) => publisher.call(publish)));
    await expect.poll(log).toContain('--max-buffered');
    // One round, copied for each subscriber, would take over 500 MB.
    expect(peakMib() - before).toBeLessThan(64);
  });
}

describe('node streams', () => fanOutSuite('--streams node'));
describeNative('native streams', () => fanOutSuite('--streams native'));
describeNative('native streams with I/O threads', () => fanOutSuite('--streams native --threads 3'));
