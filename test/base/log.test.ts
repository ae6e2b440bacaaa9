import { Writable } from 'node:stream';
import { pino } from 'pino';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { resolveOptions } from '../../src/config/options.js';
import { createLogger, loggerFor, throttled } from '../../src/base/log.js';

function capture(isTTY = false) {
  const lines: string[] = [];
  const output = new Writable({
    write(chunk, _encoding, done) {
      lines.push(String(chunk));
      done();
    },
  });
  return { lines, output: Object.assign(output, { isTTY }) };
}

const HOSTILE = 'a\n\x1b[2J\x9b\u202eb';

describe('the log', () => {
  test('is JSON lines from the chosen level up', () => {
    const { lines, output } = capture();
    const log = createLogger('warn', output);
    log.info({}, 'unseen');
    log.warn({ key: HOSTILE, error: new Error('cause') }, 'seen');
    expect(lines.map((line) => JSON.parse(line))).toMatchObject([
      { level: 'warn', msg: 'seen', key: HOSTILE, error: { message: 'cause' } },
    ]);
  });

  test('is readable on a terminal', () => {
    const { lines, output } = capture(true);
    createLogger('info', output).info({ port: 1, store: 'js', why: 'two words' }, 'Listening');
    expect(lines[0]).toMatch(/^\d\d:\d\d:\d\d INFO {2}Listening port=1 store=js why="two words"\n$/);
  });

  test.each([true, false])('lets no control character through (terminal: %s)', (isTTY) => {
    const { lines, output } = capture(isTTY);
    createLogger('info', output).info({ key: HOSTILE, word: '\x1b[2J' }, HOSTILE);
    expect(lines[0]).toMatch(/^[ -~]+\n$/);
  });

  test('drops lines while its reader is stuck, and then says how many', () => {
    const { lines, output } = capture();
    const log = createLogger('info', output);
    output.cork();
    for (let i = 0; i < 5000; i++) log.info({ filler: 'x'.repeat(1000) }, 'flood');
    expect(output.writableLength).toBeLessThan(1.1 * 1024 ** 2);
    output.uncork();
    const kept = lines.length;
    log.info({}, 'first');
    log.info({}, 'second');
    expect(lines.slice(kept).map((line) => JSON.parse(line).droppedLines)).toEqual([5000 - kept, undefined]);
  });

  test('of an embedded server is silent unless asked for', () => {
    const write = vi.spyOn(process.stdout, 'write').mockReturnValue(true);
    onTestFinished(() => write.mockRestore());
    loggerFor(resolveOptions()).error({}, 'unseen');
    expect(write).not.toHaveBeenCalled();
    loggerFor(resolveOptions({ logLevel: 'error' })).error({}, 'seen');
    expect(write).toHaveBeenCalledOnce();
  });

  test("goes to the application's own pino", () => {
    const { lines, output } = capture();
    throttled(loggerFor(resolveOptions({ logger: pino(output) }))).info({ port: 1 }, 'mine');
    expect(JSON.parse(lines[0])).toMatchObject({ level: 30, port: 1, msg: 'mine' });
  });
});

test('a throttled log passes five of each message per window, and counts the rest', () => {
  const { lines, output } = capture();
  let now = 0;
  const log = throttled(createLogger('info', output), () => now);
  for (let i = 0; i < 100; i++) log.warn({}, 'flood');
  log.warn({}, 'other');
  now = 9999;
  log.warn({}, 'flood');
  now = 10_000;
  log.warn({}, 'flood');
  log.warn({}, 'other');
  expect(lines.map((line) => JSON.parse(line)).map(({ msg, heldBack }) => [msg, heldBack])).toEqual([
    ...Array(5).fill(['flood', undefined]),
    ['other', undefined],
    ['flood', 96],
    ['other', undefined],
  ]);
});
