import { execFile } from 'node:child_process';
import { existsSync, mkdirSync, renameSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { promisify } from 'node:util';
import { TARGETS } from '../../scripts/prebuilds/targets.mjs';
import { ROOT } from '../cli/bin.js';

const COMPILERS = new Set(TARGETS.map(({ triple }) => `${triple}-g++`));
export const PREBUILD_TOOLS = [...COMPILERS, 'make', 'python3'];

/** Without the checkout's own programs, which `npm run` adds and a user does not have. */
export const PATH = process.env.PATH!.split(delimiter).filter((folder) => !/node_modules.\.bin/.test(folder));

const ENVIRONMENT = {
  ...Object.fromEntries(
    Object.entries(process.env).filter(
      ([name]) => !/^(THROTTR_|NODE_ENV$|npm_(?!config_)|npm_config_local_prefix$)/.test(name),
    ),
  ),
  PATH: PATH.join(delimiter),
  npm_config_audit: 'false',
  npm_config_fund: 'false',
  npm_config_prefer_offline: 'true',
  npm_config_update_notifier: 'false',
};

/** Rejects, with the program's stderr, unless it succeeds. */
export function run(cwd: string, [program, ...args]: string[], env = {}) {
  return promisify(execFile)(program, args, { cwd, env: { ...ENVIRONMENT, ...env }, maxBuffer: Infinity });
}

const locate = (program: string) => PATH.map((folder) => join(folder, program)).find(existsSync);

/** Skips with the reason, except in CI, where everything must be there. */
export function need(context, programs: string[]) {
  const missing = process.platform === 'linux' ? programs.filter((name) => !locate(name)) : ['Linux'];
  if (missing.length === 0) return;
  if (process.env.CI) throw new Error(`CI must have ${missing.join(', ')}`);
  context.skip(`needs ${missing.join(', ')}`);
}

/** The command that runs Node `version` for `arch`, under qemu-user if this machine is another. */
export async function nodeFor(context, arch: string, version: string) {
  const { triple } = TARGETS.find((target) => target.arch === arch);
  const emulator = arch === process.arch ? [] : [`qemu-${triple.split('-')[0]}`, '-L', `/usr/${triple}`];
  need(context, ['tar', ...emulator.slice(0, 1)]);
  const name = `node-linux-${arch}@${version}`;
  const folder = join(ROOT, 'node_modules/.cache', name);
  const node = join(folder, 'node');
  if (!existsSync(node)) {
    mkdirSync(folder, { recursive: true });
    // Packed rather than installed, because npm refuses to install a package for another processor.
    const { stdout } = await run(folder, ['npm', 'pack', '--silent', name]);
    await run(folder, ['tar', '-xzf', stdout.trim(), 'package/bin/node']);
    renameSync(join(folder, 'package/bin/node'), node);
  }
  return [...emulator, node];
}
