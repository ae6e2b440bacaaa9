import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { connect } from 'node:net';
import { fileURLToPath } from 'node:url';
import { Worker } from 'node:worker_threads';
import { expect, it, onTestFinished } from 'vitest';
import { BLOCK_SIZE } from '../../src/streams/backlog.js';
import * as inbox from '../../src/streams/inbox.js';
import * as outbox from '../../src/streams/outbox.js';
import { MAX_THREADS } from '../../src/config/option-table.js';
import { READ_SIZE } from '../../src/streams/streams.js';
import { addon, describeNative } from '../support/native.js';
import { settle, temporaryPath, until } from './rig.js';

const { EventKind, EventWord } = inbox;
const { Action, NONE } = outbox;
const ROOT = fileURLToPath(new URL('../..', import.meta.url));

/** The start of a script with a loop that hands each event to the script's `onEvent(kind, id, first)`. */
const prelude = (threads = 1) => `
  const { StreamLoop } = require('node-gyp-build')(${JSON.stringify(ROOT)});
  const events = new Int32Array(1024);
  const received = Buffer.alloc(${READ_SIZE * 2});
  const loop = new StreamLoop(() => {
    const end = loop.turn(events, received);
    for (let at = 0; at < end; at += ${EventWord.Stride}) onEvent(...events.subarray(at, at + 3));
  }, ${threads});`;

function runScript(script: string, threads = 1) {
  const command = 'ulimit -n 64 && exec "$0" -e "$1"';
  const child = spawn('sh', ['-c', command, process.execPath, prelude(threads) + script], { cwd: ROOT });
  onTestFinished(() => void child.kill());
  const run = { child, output: '', exit: once(child, 'close') };
  for (const stream of [child.stdout, child.stderr])
    stream.on('data', (text) => (run.output += String(text)));
  return run;
}

function dial(path: string) {
  const client = connect(path).on('error', () => {});
  onTestFinished(() => void client.destroy());
  return client.resume();
}

function openLoop(onReady = () => {}) {
  const loop = new addon!.StreamLoop(onReady);
  onTestFinished(() => loop.close());
  return loop;
}

function detached<View extends Uint8Array<ArrayBuffer> | Int32Array<ArrayBuffer>>(view: View) {
  structuredClone(view.buffer, { transfer: [view.buffer] });
  return view;
}

describeNative('the streams binding', () => {
  it('agrees with the TypeScript on every shared number', () => {
    const { Action, Entry, Piece, EventKind, EventWord, MAX_EVENTS } = { ...inbox, ...outbox } as Record<
      string,
      unknown
    >;
    const members = (numbers: unknown) =>
      Object.fromEntries(Object.entries(numbers as object).filter(([, value]) => typeof value === 'number'));
    expect(addon!.streamsLayout).toEqual({
      READ_SIZE,
      MAX_EVENTS,
      MAX_THREADS,
      BLOCK_SIZE,
      NONE,
      Action: members(Action),
      Entry: members(Entry),
      Piece: members(Piece),
      EventKind: members(EventKind),
      EventWord: members(EventWord),
    });
  });

  function flush(changes: Record<string, unknown>) {
    const given = {
      bytes: new Uint8Array(16),
      length: 8,
      sockets: Int32Array.of(0, Action.Report, 0, 3),
      socketsEnd: 4,
      pieces: Int32Array.of(0, 4, 3, 4, 8, NONE),
      piecesEnd: 6,
      ...changes,
    };
    openLoop().flush(
      given.bytes,
      given.length,
      given.sockets,
      given.socketsEnd,
      given.pieces,
      given.piecesEnd,
    );
  }

  it('takes a well-formed outbox', () => {
    expect(() => flush({})).not.toThrow();
  });

  it.each(
    Object.entries({
      'bytes of the wrong type': { bytes: 'text' },
      'detached bytes': { bytes: detached(new Uint8Array(16)) },
      'detached pieces': { pieces: detached(new Int32Array(6)) },
      'a length past the bytes': { length: 17 },
      'a length that is no number': { length: NaN },
      'entries past their array': { socketsEnd: 8 },
      'half an entry': { socketsEnd: 2 },
      'a negative id': { sockets: Int32Array.of(-1, 0, 0, 3) },
      'an unknown action': { sockets: Int32Array.of(0, 32, 0, 3) },
      'a first piece past the end': { sockets: Int32Array.of(0, 0, 6, 3) },
      'a link into the middle of a piece': { sockets: Int32Array.of(0, 0, 1, 3) },
      'a range past the length': { pieces: Int32Array.of(0, 4, 3, 4, 9, NONE) },
      'a range that runs backwards': { pieces: Int32Array.of(4, 0, 3, 4, 8, NONE) },
      'a negative start': { pieces: Int32Array.of(-4, 4, 3, 4, 8, NONE) },
      'a link past the end': { piecesEnd: 3 },
      'a piece that links to itself': { pieces: Int32Array.of(0, 4, 0, 4, 8, NONE) },
      'a cycle': { pieces: Int32Array.of(0, 4, 3, 4, 8, 0) },
    }),
  )('refuses to flush %s', (_name, changes) => {
    expect(() => flush(changes)).toThrow(/argument|outbox|list/);
  });

  it('refuses other bad arguments', () => {
    const loop = openLoop();
    const events = new Int32Array(64);
    const received = new Uint8Array(READ_SIZE);
    expect(loop.turn(events, received)).toBe(0);
    expect(() => loop.turn(new Int32Array(3), received)).toThrow(RangeError);
    expect(() => loop.turn(events, received.subarray(1))).toThrow(RangeError);
    expect(() => loop.turn(events, detached(received))).toThrow(RangeError);
    expect(() => loop.turn(received as never, received)).toThrow(TypeError);
    expect(() => loop.listen(0, '127.0.0.1', 65536)).toThrow(RangeError);
    expect(() => loop.listen(0, 7 as never)).toThrow(TypeError);
    expect(() => loop.stopListening(-1)).toThrow(RangeError);
    expect(() => loop.close.call({})).toThrow(TypeError);
    expect(() => new addon!.StreamLoop(undefined as never)).toThrow(TypeError);
    for (const threads of [0, 1.5, MAX_THREADS + 1])
      expect(() => new addon!.StreamLoop(() => {}, threads)).toThrow(RangeError);
    loop.listen(0, '127.0.0.1', 0);
    expect(() => loop.listen(0, '127.0.0.1', 0)).toThrow(/EEXIST/);
  });

  it.each([
    ['paused', Action.Pause],
    ['ended', Action.Resume],
  ])('asks for no turns while a %s socket has hung up', async (_name, action) => {
    let turns = 0;
    let opened = false;
    const events = new Int32Array(64);
    const loop = openLoop(() => {
      turns++;
      if (loop.turn(events, new Uint8Array(READ_SIZE * 2)) === 0 || opened) return;
      opened = true;
      const entry = Int32Array.of(events[EventWord.Id], action, NONE, NONE);
      loop.flush(new Uint8Array(1), 0, entry, entry.length, new Int32Array(3), 0);
    });
    const path = temporaryPath();
    loop.listen(0, path);
    const client = dial(path);
    await until(() => opened);
    await once(client.destroy(), 'close');
    await settle();
    const before = turns;
    await settle();
    expect(turns).toBe(before);
  });

  it('turns peers away while descriptors are short, and accepts again afterwards', async () => {
    const path = temporaryPath();
    const run = runScript(`
      const fs = require('node:fs');
      const held = [];
      loop.listen(0, ${JSON.stringify(path)});
      console.log('ready');
      try { for (;;) held.push(fs.openSync('/dev/null')); } catch {}
      function onEvent(kind, id, first) {
        if (kind === ${EventKind.Open}) loop.close();
        else console.log(require('node:util').getSystemErrorName(-first));
        for (const descriptor of held.splice(0)) fs.closeSync(descriptor);
      }`);
    await until(() => run.output === 'ready\n');
    await once(dial(path), 'close');
    await until(() => run.output !== 'ready\n');
    dial(path);
    expect(await run.exit).toEqual([0, null]);
    expect(run.output).toBe('ready\nEMFILE\n');
  });

  it('hands an error in the callback to the process, and lets the process end once closed', async () => {
    const path = JSON.stringify(temporaryPath());
    const run = runScript(`
      process.on('uncaughtException', (error) => { console.log(error.message); loop.close(); });
      function onEvent() { throw new Error('from the callback'); }
      loop.listen(0, ${path});
      require('node:net').connect(${path}).resume();`);
    expect(await run.exit).toEqual([0, null]);
    expect(run.output).toBe('from the callback\n');
  });

  it('lets the process exit while 4 threads are busy', async () => {
    const path = temporaryPath();
    const run = runScript(
      `
      let reads = 0;
      function onEvent(kind) { if (kind === ${EventKind.Data} && ++reads === 50) process.exit(7); }
      loop.listen(0, ${JSON.stringify(path)});
      console.log('ready');`,
      4,
    );
    await until(() => run.output === 'ready\n');
    for (let count = 0; count < 6; count++) dial(path).write(Buffer.alloc(64 * READ_SIZE));
    expect(await run.exit).toEqual([7, null]);
  });

  it.each([
    ['idle', '', 1],
    ['inside a turn', 'for (;;);', 1],
    ['idle, with 4 threads', '', 4],
    ['inside a turn, with 4 threads', 'for (;;);', 4],
  ])('closes everything when its worker is terminated %s', async (_name, rest, threads) => {
    const path = temporaryPath();
    const script = `${prelude(threads)}
      const { parentPort } = require('node:worker_threads');
      function onEvent() { parentPort.postMessage('open'); ${rest} }
      loop.listen(0, ${JSON.stringify(path)});
      parentPort.postMessage('listening');`;
    const worker = new Worker(script, { eval: true });
    await once(worker, 'message');
    const closed = once(dial(path), 'close');
    await once(worker, 'message');
    await worker.terminate();
    await closed;
    expect(existsSync(path)).toBe(false);
  });
});
