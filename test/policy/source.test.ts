import { execFile, execFileSync } from 'node:child_process';
import { mkdirSync, readdirSync, renameSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { afterEach, beforeEach, describe, expect, onTestFinished, test, vi } from 'vitest';
import { parse } from 'yaml';
import { openPolicySource } from '../../src/policy/file/source.js';
import { LOOK_INTERVAL_MS, watchFile } from '../../src/policy/file/watcher.js';
import { ROOT, temporaryFolder } from '../cli/bin.js';
import { policy, read, SAMPLE } from './files.js';

const limited = (limit) => policy(`{ limit: ${limit}, window: 1m }`);
const newLog = () => ({ debug: vi.fn(), info: vi.fn(), warn: vi.fn(), error: vi.fn() });

async function open(source) {
  const [log, limits] = [newLog(), [] as number[]];
  const live = await openPolicySource(source, log, (file) =>
    limits.push(file.policies[0].tiers[0].rules[0].limit),
  );
  onTestFinished(() => live.stop());
  return { live, log, limits };
}

function saved(text) {
  const path = join(temporaryFolder(), 'policies.yaml');
  writeFileSync(path, text);
  return path;
}

describe('a watched file', () => {
  beforeEach(() => void vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] }));
  afterEach(() => void vi.useRealTimers());

  /** A look has ended once the next is due. */
  async function look(times = 1) {
    for (let i = 0; i < times; i++) {
      vi.advanceTimersByTime(LOOK_INTERVAL_MS);
      while (vi.getTimerCount() === 0) await new Promise(setImmediate);
    }
  }

  test('is taken only once it has stood still', async () => {
    const path = saved(limited(1));
    const { limits } = await open(path);
    for (const limit of [22, 333, 4444]) {
      writeFileSync(path, limited(limit));
      await look();
    }
    expect(limits).toEqual([1]);
    await look(3);
    expect(limits).toEqual([1, 4444]);
  });

  test('stays in force while it is bad or gone, with one log line for each content', async () => {
    const path = saved(limited(1));
    const { live, log, limits } = await open(path);
    for (const [text, failures] of [
      [limited('x'), 1],
      [limited('x'), 1],
      [limited('yy'), 2],
      ['', 3],
      [undefined, 4],
    ] as const) {
      if (text === undefined) rmSync(path);
      else writeFileSync(path, text);
      await look(4);
      expect(live.state).toMatchObject({ failures, fault: expect.stringContaining(path) });
      expect(log.error).toHaveBeenCalledTimes(failures);
    }
    writeFileSync(`${path}.new`, limited(2));
    renameSync(`${path}.new`, path);
    await look(2);
    expect([limits, live.state.fault]).toEqual([[1, 2], undefined]);
  });

  test('is followed through a swapped link', async () => {
    const at = join.bind(null, temporaryFolder());
    for (const version of ['1', '2']) {
      mkdirSync(at(version));
      writeFileSync(at(version, 'p.yaml'), limited(version));
      symlinkSync(version, at(`..data${version}`));
    }
    symlinkSync('..data1/p.yaml', at('p.yaml'));
    const { limits } = await open(at('p.yaml'));
    renameSync(at('..data2'), at('..data1'));
    await look(2);
    expect(limits).toEqual([1, 2]);
  });

  test('is read at once on request, and not at all after a stop', async () => {
    const path = saved(limited(1));
    const { live, limits } = await open(path);
    writeFileSync(path, limited('x'));
    await expect(live.reload()).rejects.toMatchObject({ code: 'ERR_INVALID_POLICIES' });
    writeFileSync(path, limited(2));
    await live.reload();
    live.stop();
    await live.reload();
    expect([limits, vi.getTimerCount()]).toEqual([[1, 2], 0]);
  });

  test('may be a folder', async () => {
    const [path, use] = [temporaryFolder(), vi.fn()];
    const live = await watchFile({
      path,
      noun: 'files',
      log: newLog(),
      use,
      load: async (folder) => readdirSync(folder),
    });
    for (const text of ['a', 'bb']) {
      writeFileSync(join(path, 'one'), text);
      await look(3);
    }
    live.stop();
    expect(use.mock.calls).toEqual([[[]], [['one']], [['one']]]);
  });

  test.skipIf(process.platform === 'win32')('is read only once if it is a pipe', async () => {
    const path = join(temporaryFolder(), 'pipe');
    execFileSync('mkfifo', [path]);
    const [{ live, limits }] = await Promise.all([open(path), writeFile(path, limited(3))]);
    await live.reload();
    expect([limits, vi.getTimerCount()]).toEqual([[3], 0]);
  });
});

test('a bad file at the start is an error of one line with the first mistakes', async () => {
  await expect(open(saved(`${policy()}${'bad: 1\n'.repeat(9)}`))).rejects.toMatchObject({
    code: 'ERR_INVALID_POLICIES',
    message: expect.stringMatching(/^.* has 9 mistakes, .* \(1\) Line 5, column 1: .*\(5\)[^(\n]*$/),
  });
});

test.each([
  ['module', "const { openPolicySource } = await import('./dist/policy/file/source.js');"],
  ['commonjs', "const { openPolicySource } = require('./dist/cjs/policy/file/source.js');"],
])('the %s form reads a large file in a worker, and lets the process end', async (type, load) => {
  const code = `${load} openPolicySource(process.argv[1], console, (file) => console.log(file.policies[0].name));`;
  const args = [`--input-type=${type}`, '-e', code, saved(SAMPLE + '#\n'.repeat(9000))];
  expect((await promisify(execFile)(process.execPath, args, { cwd: ROOT })).stdout).toBe('site\n');
});

describe('an object', () => {
  test('comes to the same as its file, and may give milliseconds', async () => {
    const [object, use] = [parse(SAMPLE), vi.fn()];
    Object.assign(object.policies.site.rules.pages, { window: 60_000, block: undefined });
    await openPolicySource(object, newLog(), use);
    expect(use.mock.calls).toEqual([[await read(SAMPLE)]]);
  });

  test('has its mistakes named by path, without assigned keys', async () => {
    const object = parse(SAMPLE);
    object.policies.api.rules.burst.limit = -1;
    object.policies.api.assign.hunter2 = 'por';
    const { message } = await open(object).catch((error) => error);
    expect(message).toMatch(/policies\.api\.rules\.burst\.limit: .*policies\.api\.assign \(key 3\): .*pro\?/);
    expect(message).not.toContain('hunter2');
  });

  test('is refused if it holds itself', async () => {
    const object = { policies: {} };
    object.policies = object;
    await expect(open(object)).rejects.toThrow('32 deep');
  });
});
