// Builds the addon with a sanitizer, and runs Node on it.
import { spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, isAbsolute, join, resolve } from 'node:path';
import { compile, configure } from './cmake-build.mjs';
import { filesIn } from './stamp.mjs';
import { fail, run, say } from './step.mjs';

/** The message of native/debug_assert.h, which a binary without assertions does not contain. */
const ASSERTION_MESSAGE = 'Debug assertion failed';

/** `symbol` is one that only instrumented code calls. */
export const SANITIZERS = {
  address: {
    checks: 'address,undefined,float-cast-overflow',
    runtime: 'libasan.so',
    symbol: '__asan_report_load',
    launcher: [],
    // Node does not free everything when it exits, so a leak report would be about Node.
    options: { ASAN_OPTIONS: 'detect_leaks=0', UBSAN_OPTIONS: 'print_stacktrace=1' },
  },
  thread: {
    checks: 'thread',
    runtime: 'libtsan.so',
    symbol: '__tsan_func_entry',
    // The runtime needs fixed address ranges, which a randomised layout may already have taken.
    launcher: ['setarch', '-R'],
    // Node is not instrumented, so its atomics are unseen and its own threads would seem to race.
    options: { TSAN_OPTIONS: 'halt_on_error=1:ignore_noninstrumented_modules=1' },
  },
};

/** The runtime of the compiler that CMake chose. */
function runtimeOf(folder, name) {
  const [{ command }] = JSON.parse(readFileSync(join(folder, 'compile_commands.json'), 'utf8'));
  const [compiler] = command.split(' ');
  const path = spawnSync(compiler, [`-print-file-name=${name}`], { encoding: 'utf8' }).stdout?.trim() ?? '';
  if (!isAbsolute(path) || !existsSync(path)) fail(`${compiler} has no ${name}.`);
  return path;
}

/** A `node` that preloads the runtime. An inherited LD_PRELOAD would not do: ThreadSanitizer's crashes `sh`. */
function writeNode(folder, launcher, runtime) {
  const words = [...launcher, 'env', `LD_PRELOAD=${runtime}`, process.execPath];
  const command = words.map((word) => `'${word.replaceAll("'", "'\\''")}'`).join(' ');
  const file = join(folder, 'bin/node');
  mkdirSync(dirname(file), { recursive: true });
  writeFileSync(file, `#!/bin/sh\nexec ${command} "$@"\n`, { mode: 0o755 });
  return file;
}

/**
 * Returns `node(args, env)`, which runs Node on the sanitized addon, as do the processes that it starts.
 * It tells whether Node succeeded and no process made a report.
 */
export function buildSanitized(name = 'address') {
  if (!Object.hasOwn(SANITIZERS, name)) {
    fail(`There is no sanitizer "${name}". Choose ${Object.keys(SANITIZERS).join(' or ')}.`);
  }
  const { checks, runtime, symbol, launcher, options } = SANITIZERS[name];
  const folder = configure(name, { SANITIZE: checks });
  const addon = compile(folder);
  const binary = readFileSync(addon);
  if (!binary.includes(symbol)) fail(`${addon} is not instrumented.`);
  if (!binary.includes(ASSERTION_MESSAGE)) fail(`${addon} has no debug assertions.`);

  const program = writeNode(folder, launcher, runtimeOf(folder, runtime));
  const guard = JSON.stringify(resolve('scripts/sanitized-only.cjs'));
  const settings = {
    PATH: `${dirname(program)}:${process.env.PATH}`,
    SANITIZED_NODE: program,
    THROTTR_NATIVE_PREBUILD: folder,
    SANITIZED_ADDON: addon,
    NODE_OPTIONS: `${process.env.NODE_OPTIONS ?? ''} --require ${guard}`,
  };

  return function node(args, extra = {}) {
    // Reports go to files, because nobody may be reading a child's stderr or its exit code.
    const reports = mkdtempSync(join(tmpdir(), 'throttr-sanitizer-'));
    const env = { ...process.env, ...settings, ...extra };
    for (const [variable, value] of Object.entries(options)) {
      env[variable] = [value, env[variable], `log_path="${reports}/report"`].filter(Boolean).join(':');
    }
    const passed = run(program, args, { env, stdio: 'inherit' });
    const found = filesIn(reports);
    for (const report of found) say(readFileSync(report, 'utf8'));
    rmSync(reports, { recursive: true });
    return passed && found.length === 0;
  };
}
