// Usage: test-sanitize.mjs [--sanitizer=address|thread] [test/paths...] [vitest's flags...]
import { buildSanitized } from './sanitizer.mjs';

const FLAG = '--sanitizer=';
const SUITES = [
  'test/store',
  'test/streams',
  'test/wire',
  'test/fuzz',
  'test/journal/changes',
  '--exclude=test/store/js/**',
];

const given = process.argv.slice(2);
const args = given.filter((word) => !word.startsWith(FLAG));
const suites = args.some((word) => /^(\.\/)?test\//.test(word)) ? [] : SUITES;

const node = buildSanitized(given.findLast((word) => word.startsWith(FLAG))?.slice(FLAG.length));
// With CI set, a suite fails if the addon does not load, instead of being skipped.
const passed = node(['node_modules/vitest/vitest.mjs', 'run', ...suites, ...args], { CI: 'true' });
process.exitCode = passed ? 0 : 1;
