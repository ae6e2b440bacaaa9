import { once } from 'node:events';
import { existsSync, readFileSync, rmSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, onTestFinished, test } from 'vitest';
import { describeNative } from '../support/native.js';
import { BIN, exchange, INSERT, launch, portIn, temporaryFolder } from './bin.js';

const OPEN_FILES = 64;

async function limitedServer(flags: string[], openFiles = OPEN_FILES) {
  const script = `ulimit -n ${openFiles} && exec "$@"`;
  const server = launch('sh', ['-c', script, 'sh', process.execPath, BIN, '--port=0', ...flags]);
  return { ...server, port: portIn(await server.firstLine()) };
}

/** Connects and sends an INSERT. `served` is false if the server closed the connection instead. */
async function visit(port: number) {
  const socket = connect(port, '127.0.0.1').on('error', () => {});
  onTestFinished(() => void socket.destroy());
  socket.write(Buffer.from(INSERT));
  const served = await new Promise<boolean>((resolve) => {
    socket.once('data', () => resolve(true)).once('close', () => resolve(false));
  });
  return { socket, served };
}

/** In hundredths of a second. */
function processorTime(pid: number) {
  const fields = readFileSync(`/proc/${pid}/stat`, 'utf8').split(') ')[1].split(' ');
  return Number(fields[11]) + Number(fields[12]);
}

function behaves(flags: string[]) {
  test('turns away what it has no descriptor for, rests, and resumes', async () => {
    const { port, child, output } = await limitedServer(flags);
    const visits = await Promise.all(Array.from({ length: 2 * OPEN_FILES }, () => visit(port)));
    const served = visits.filter((each) => each.served).map((each) => each.socket);
    expect(served.length).toBeGreaterThan(0);
    expect(served.length).toBeLessThan(OPEN_FILES);
    await expect.poll(() => output.stdout).toContain('"reason":"descriptors","count":5');

    const before = processorTime(child.pid!);
    await sleep(500);
    expect(processorTime(child.pid!) - before).toBeLessThan(15);

    served[0].write(Buffer.from(INSERT));
    expect([...(await once(served[0], 'data'))[0]]).toEqual([0]);
    await Promise.all(served.map((socket) => once(socket.end(), 'close')));
    await expect.poll(() => exchange(port, INSERT).catch(() => [])).toEqual([0]);
  });

  test('keeps descriptors back for its snapshot, and says how many connections it takes', async () => {
    const file = join(temporaryFolder(), 'records');
    const more = [`--snapshot=${file}`, '--snapshot-interval=20ms', '--max-connections=1000'];
    const { port, output } = await limitedServer([...flags, ...more], 256);
    const visits = await Promise.all(Array.from({ length: 300 }, () => visit(port)));
    const served = visits.filter((each) => each.served).length;
    expect(output.stdout).toMatch(
      new RegExp(`"warn".*At most ${served} connections are taken, since ulimit -n`),
    );
    rmSync(file, { force: true });
    await expect.poll(() => existsSync(file)).toBe(true);
    expect(output.stdout).not.toContain('Could not save');
  });

  test('has the kernel probe a silent peer after a minute', async () => {
    const { port } = await limitedServer(flags);
    const { socket } = await visit(port);
    const hex = (number = 0) => `:${number.toString(16).toUpperCase().padStart(4, '0')}`;
    const timer = () =>
      readFileSync('/proc/net/tcp', 'utf8')
        .split('\n')
        .map((line) => line.trim().split(/\s+/))
        .find((row) => row[1]?.endsWith(hex(port)) && row[2].endsWith(hex(socket.localPort)))?.[5];
    // Timer 2 is keep-alive. What is left of it is in hundredths of a second.
    await expect.poll(timer).toMatch(/^02:/);
    const seconds = parseInt(timer()!.slice(3), 16) / 100;
    expect(seconds).toBeGreaterThan(45);
    expect(seconds).toBeLessThanOrEqual(60);
  });
}

describe.skipIf(process.platform !== 'linux')('descriptors, read from /proc on Linux', () => {
  describe('node streams', () => behaves(['--streams=node']));
  describeNative('native streams', () => behaves(['--streams=native']));
  describeNative('native streams, 2 threads', () => behaves(['--streams=native', '--threads=2']));
});
