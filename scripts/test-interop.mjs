// Usage: test-interop.mjs [valkey | programs] [vitest's paths and flags...]
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { programFromConda, VALKEY_PACKAGE } from './conda.mjs';
import { fail, run, say } from './step.mjs';

const REDIS_SUITES = [
  'test/redis/',
  'test/store/contract.test.ts',
  'test/store/differential.test.ts',
  'test/wire/',
];

function findValkey() {
  try {
    return programFromConda(VALKEY_PACKAGE, 'valkey-server');
  } catch (error) {
    fail(error.message);
  }
}

/** Vitest succeeds when a name selects nothing, so a test must also have passed under each `required` path. */
function vitest(args, required, env = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'throttr-interop-'));
  const report = join(folder, 'report.json');
  const command = ['node_modules/vitest/vitest.mjs', 'run', ...args];
  command.push('--reporter=json', `--outputFile.json=${report}`);
  try {
    if (!run(process.execPath, command, { stdio: 'inherit', env: { ...process.env, ...env } })) return false;
    const passed = JSON.parse(readFileSync(report, 'utf8')).testResults.filter((file) =>
      file.assertionResults.some(({ status }) => status === 'passed'),
    );
    const idle = required.filter((path) => !passed.some(({ name }) => name.startsWith(resolve(path))));
    for (const path of idle) say(`No test ran in ${path}.`);
    return idle.length === 0;
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

const PARTS = {
  valkey(args) {
    const program = findValkey();
    if (program === undefined) {
      const inCi = process.env.CI === 'true';
      say(`${inCi ? 'CI cannot run' : 'Skipping'} the tests on Valkey: install micromamba or valkey-server.`);
      return !inCi;
    }
    const chosen = args.some((word) => /^(\.\/)?test\//.test(word));
    // Each suite that starts a Redis has these words in its name when VALKEY_SERVER is set.
    const filters = [
      ...(chosen ? [] : REDIS_SUITES),
      '-t',
      'on Valkey',
      '--reporter=default',
      '--hideSkippedTests',
      ...args,
    ];
    return vitest(filters, chosen ? ['test'] : REDIS_SUITES, { VALKEY_SERVER: program });
  },
  programs(args) {
    // Outside CI, each of these tests may be skipped for a program that is missing.
    const required = process.env.CI === 'true' ? ['test/interop/'] : [];
    return vitest(['--config=test/interop/vitest.config.ts', '--reporter=verbose', ...args], required);
  },
};

const [part, ...args] = process.argv.slice(2);
if (part !== undefined && !Object.hasOwn(PARTS, part))
  fail(`The first argument is ${Object.keys(PARTS).join(' or ')}, not "${part}".`);
const results = (part ? [PARTS[part]] : Object.values(PARTS)).map((runPart) => runPart(args));
process.exitCode = results.every(Boolean) ? 0 : 1;
