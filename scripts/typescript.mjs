import { chmodSync, existsSync, rmSync } from 'node:fs';
import { buildCommonJs } from './commonjs.mjs';
import { buildDashboard } from './dashboard.mjs';
import { filesIn, Stamp } from './stamp.mjs';
import { fail, run, say } from './step.mjs';

const OUTPUT = /\.(js|d\.ts)$/;
const sourceOf = (output) => output.replace(/^dist([\\/]cjs)?/, 'src').replace(OUTPUT, '.ts');

export function buildTypeScript() {
  const stamp = new Stamp('dist/.stamp', [
    'src',
    'scripts/commonjs.mjs',
    'scripts/dashboard.mjs',
    'scripts/policy-schema.mjs',
    'tsconfig.json',
    'package-lock.json',
  ]);
  if (stamp.fresh) return;
  say('Compiling TypeScript');
  stamp.clear();
  if (!run(process.execPath, ['node_modules/typescript/bin/tsc'])) fail('The TypeScript did not compile.');
  // tsc leaves the output of deleted sources behind, and it would be published.
  for (const file of filesIn('dist')) {
    if (OUTPUT.test(file) && !existsSync(sourceOf(file))) rmSync(file);
  }
  buildCommonJs();
  buildDashboard();
  if (!run(process.execPath, ['scripts/policy-schema.mjs']))
    fail('The schema of policy files was not written.');
  chmodSync('dist/cli/main.js', 0o755);
  stamp.save();
}
