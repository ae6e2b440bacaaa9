import { execFile, spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { beforeAll, describe, it } from 'vitest';
import { launch, portIn, ROOT } from '../cli/bin.js';

const COMMIT = 'cee0e355dcf04d7d7c4ffffd3433e70438cb32c7';
const CACHE = join(ROOT, 'node_modules/.cache/released');

/** The released package, without its addon and dashboard. It finds today's dependencies above it. */
export const RELEASED = join(CACHE, COMMIT);

const inClone = spawnSync('git', ['cat-file', '-e', `${COMMIT}^{commit}`], { cwd: ROOT }).status === 0;
const run = (program: string, ...args: string[]) => promisify(execFile)(program, args, { cwd: ROOT });

async function build() {
  if (existsSync(RELEASED)) return;
  mkdirSync(CACHE, { recursive: true });
  // The folder gets its name only once it is whole, so an interrupted build is never taken for a finished one.
  const partial = mkdtempSync(`${RELEASED}.partial-`);
  const archive = join(partial, 'source.tar');
  try {
    await run('git', 'archive', `--output=${archive}`, COMMIT, 'src', 'package.json', 'tsconfig.json');
    await run('tar', '-xf', archive, '-C', partial);
    rmSync(archive);
    // The old code is not checked, because the types of today's dependencies may have moved on.
    await run(process.execPath, 'node_modules/typescript/bin/tsc', '--project', partial, '--noCheck');
    // The HTTP port lists this folder when it starts.
    mkdirSync(join(partial, 'dist/dashboard'), { recursive: true });
    renameSync(partial, RELEASED);
  } catch (error) {
    // Another test file may have finished the same build first.
    if (!existsSync(RELEASED)) throw error;
  } finally {
    rmSync(partial, { recursive: true, force: true });
  }
}

/** A suite that needs `RELEASED`: skipped with the reason where the clone lacks the commit, and a failure in CI. */
export function describeReleased(name: string, suite: () => void) {
  if (inClone) {
    describe(name, () => {
      beforeAll(build);
      suite();
    });
    return;
  }
  const reason = `the released commit ${COMMIT.slice(0, 7)} is not in this clone; try git fetch --unshallow`;
  it(name, (context) => {
    if (process.env.CI === 'true') throw new Error(`CI cannot run this suite: ${reason}`);
    context.skip(reason);
  });
}

/** Starts the released server on a free loopback port. It is ended with the test. */
export async function startReleased(args: string[] = []) {
  const command = [join(RELEASED, 'dist/cli/main.js'), '--host', '127.0.0.1', '--port', '0'];
  const server = launch(process.execPath, [...command, '--streams', 'node', ...args]);
  return { ...server, port: portIn(await server.firstLine()) };
}
