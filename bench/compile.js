import { spawnSync } from 'node:child_process';
import { mkdirSync, readdirSync, renameSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const SOURCES = fileURLToPath(new URL('native', import.meta.url));
const FLAGS = ['-std=gnu11', '-D_GNU_SOURCE', '-O2', '-Wall', '-Wextra'];
/** The programs of one file each. */
const OWN_FLAGS = { ceiling: [], turn_meter: ['-shared', '-fPIC', '-ldl'] };

/**
 * Compiles a program if a source is newer than it. Every C file that is not a program's own is part of the load generator.
 * @param {'loadgen' | 'ceiling' | 'turn_meter'} name
 * @returns {string} its path
 */
export function compiled(name) {
  const folder = fileURLToPath(new URL('build', import.meta.url));
  const program = join(folder, name);
  const files = readdirSync(SOURCES)
    .filter((file) => (name in OWN_FLAGS ? file === `${name}.c` : !(file.slice(0, -2) in OWN_FLAGS)))
    .map((file) => join(SOURCES, file));
  const builtAt = statSync(program, { throwIfNoEntry: false })?.mtimeMs ?? 0;
  if (files.every((file) => statSync(file).mtimeMs < builtAt)) return program;

  mkdirSync(folder, { recursive: true });
  const compiler = process.env.CC || 'cc';
  const draft = `${program}.${process.pid}`;
  const args = [
    ...FLAGS,
    '-o',
    draft,
    ...files.filter((file) => file.endsWith('.c')),
    ...(OWN_FLAGS[name] ?? []),
  ];
  const { error, status } = spawnSync(compiler, args, { stdio: ['ignore', 2, 2] });
  if (error)
    throw new Error(`The benchmark needs a C compiler and cannot run ${compiler}; install one or set CC.`);
  if (status !== 0) throw new Error(`${compiler} could not compile ${name}.`);
  renameSync(draft, program);
  return program;
}
