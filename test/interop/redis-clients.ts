import { execFile, spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { Redis, ReplyError } from 'ioredis';
import { createClient, ErrorReply } from 'redis';
import { onTestFinished, type TestContext } from 'vitest';
import { fetchWheel } from '../../scripts/pypi.mjs';
import { ROOT } from '../cli/bin.js';

const REDIS_PY = { name: 'redis', version: '8.2.1' };
const GO_MODULE = join(ROOT, 'test/interop/go-redis');
/** The arguments with which each program succeeds if it is new enough. `go list` reads the version in go.mod. */
const PROBES = {
  'redis-cli': ['--version'],
  'redis-benchmark': ['--version'],
  python3: ['-c', 'import pip, sys; assert sys.version_info >= (3, 11)'],
  go: ['list', '-C', GO_MODULE, '-m'],
};

/** Skips the test without a program, or fails it in CI. */
export function need(context: TestContext, program: keyof typeof PROBES) {
  if (spawnSync(program, PROBES[program]).status === 0) return;
  const reason = `${program} is missing or too old`;
  if (process.env.CI === 'true') throw new Error(reason);
  context.skip(reason);
}

/** The server shares this process, so a program must not be waited for synchronously. */
export function run(program: string, args: string[], { input = '', env = {} } = {}) {
  const running = promisify(execFile)(program, args, { env: { ...process.env, ...env } });
  onTestFinished(() => void running.child.kill());
  running.child.stdin?.on('error', () => {}).end(input);
  return running;
}

export const python = (...args: string[]) =>
  run('python3', args, { env: { PYTHONPATH: fetchWheel(REDIS_PY) } });
export const go = (...args: string[]) =>
  run('go', ['run', '-C', GO_MODULE, ...args], { env: { CGO_ENABLED: '0' } });

/** Every client does these alike. Only the last departs from its default settings. */
type Act = 'tour' | 'call' | 'call-without-resending';

interface Library {
  program?: keyof typeof PROBES;
  resends: boolean;
  act(port: number, token: string, act: Act): Promise<unknown>;
}

const CALL = ['THROTTR.LIMIT', 'k', '5', '1m'];
const thrice = (key: string) => Array.from({ length: 3 }, () => ['THROTTR.LIMIT', key, '2', '1m']);

async function tour(send, pipeline, transaction) {
  const lease = (await send(['THROTTR.LIMIT', 'job', '1', '1m', 'ALGORITHM', 'concurrency']))[5];
  return {
    pipeline: await pipeline(thrice('piped')),
    transaction: await transaction(thrice('queued')),
    releases: [await send(['THROTTR.RELEASE', lease]), await send(['THROTTR.RELEASE', lease])],
    error: await send(['THROTTR.LIMIT', 'k', 'many', '1m']).catch(({ message }) => message),
    throttle: await send(['CL.THROTTLE', 'cell', '15', '30', '60']),
  };
}

const failure = (replyClass) => (error) => ({
  error: error.message,
  auth: error instanceof replyClass && error.message.startsWith('WRONGPASS'),
});

export const LIBRARIES: Record<string, Library> = {
  ioredis: {
    resends: true,
    async act(port, password, act) {
      const options = act === 'call-without-resending' ? { maxRetriesPerRequest: 0 } : {};
      const client = new Redis({ host: '127.0.0.1', port, password, ...options }).on('error', () => {});
      onTestFinished(() => client.disconnect());
      const send = ([name, ...rest]: string[]) => client.call(name, ...rest);
      if (act !== 'tour') return send(CALL).catch(failure(ReplyError));
      const inOne = (begin) => async (commands) => {
        const batch = begin();
        for (const command of commands) batch.call(...command);
        return (await batch.exec()).map(([error, reply]) => error ?? reply);
      };
      return tour(
        send,
        inOne(() => client.pipeline()),
        inOne(() => client.multi()),
      );
    },
  },
  'node-redis': {
    resends: false,
    async act(port, password, act) {
      const client = createClient({ url: `redis://127.0.0.1:${port}`, password });
      onTestFinished(() => void (client.isOpen && client.destroy()));
      // It reports a failed handshake as an event, and tries again for ever.
      const failed = new Promise((_, reject) => client.on('error', reject));
      const connected = Promise.race([client.connect(), failed]);
      const send = (command: string[]) => connected.then(() => client.sendCommand(command));
      if (act !== 'tour') return send(CALL).catch(failure(ErrorReply));
      const queued = (commands) => commands.reduce((multi, each) => multi.addCommand(each), client.multi());
      return tour(
        send,
        (commands) => queued(commands).execAsPipeline(),
        (commands) => queued(commands).exec(),
      );
    },
  },
  'redis-py': {
    program: 'python3',
    resends: true,
    act: async (port, token, act) =>
      JSON.parse((await python(join(ROOT, 'test/interop/redis-py.py'), `${port}`, token, act)).stdout),
  },
  'go-redis': {
    program: 'go',
    resends: true,
    act: async (port, token, act) => JSON.parse((await go('.', `127.0.0.1:${port}`, token, act)).stdout),
  },
};
