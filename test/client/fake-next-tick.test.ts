import { execFile } from 'node:child_process';
import { Socket } from 'node:net';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { expect, it, onTestFinished, vi } from 'vitest';
import { socketPath } from '../support/test-server.js';
import { serve } from './rig.js';

/*
 * Vitest fakes nextTick only in its pool of threads, so this file runs itself there. The fake also reaches
 * Node's own code, unlike Jest's, so the server stays in the outer run and is reached by a Unix socket.
 */
const url = process.env.FAKE_NEXT_TICK_URL;

/** These are Jest's defaults, less the ones that only a browser has. */
const toFake = [
  'Date',
  'hrtime',
  'nextTick',
  'performance',
  'queueMicrotask',
  'setImmediate',
  'clearImmediate',
  'setInterval',
  'clearInterval',
  'setTimeout',
  'clearTimeout',
] as const;

if (url === undefined) {
  it('works with all that Jest fakes', async () => {
    const socket = socketPath();
    const { client } = await serve({ socket });
    const args = ['node_modules/vitest/vitest.mjs', 'run', '--pool=threads', fileURLToPath(import.meta.url)];
    const env = { ...process.env, FAKE_NEXT_TICK_URL: `unix://${socket}` };
    await promisify(execFile)(process.execPath, args, { env, timeout: 50_000 });
    expect((await client.list()).map(({ key }) => String(key)).sort()).toEqual(['after', 'before']);
  });
} else {
  it.each(['before', 'after'])(
    'batches calls when faking starts %s the import',
    async (when) => {
      // The first import loads the sources, which Vitest cannot do without a real nextTick.
      await import('../../src/client/index.js');
      vi.resetModules();
      onTestFinished(() => void vi.useRealTimers());
      if (when === 'before') vi.useFakeTimers({ toFake: [...toFake] });
      const { createClient } = await import('../../src/client/index.js');
      const client = createClient({ url, timeout: '30s' });
      if (when === 'after') vi.useFakeTimers({ toFake: [...toFake] });
      const call = () => client.limit(when, { limit: 99, window: '1h' });
      await call();
      const write = vi.spyOn(Socket.prototype, 'write');
      onTestFinished(() => write.mockRestore());
      await Promise.all([call(), call(), call()]);
      expect(write).toHaveBeenCalledOnce();
      vi.useRealTimers();
      expect(await call()).toMatchObject({ remaining: 94 });
      await client.close();
    },
    15_000,
  );
}
