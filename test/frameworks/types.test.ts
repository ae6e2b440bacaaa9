import { spawnSync } from 'node:child_process';
import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';
import { expect, it } from 'vitest';

it("has stores, a middleware and a plugin that fit the frameworks' own types", () => {
  const tsc = createRequire(import.meta.url).resolve('typescript/bin/tsc');
  const flags = '--noEmit --strict --skipLibCheck --target es2023 --module nodenext --types node'.split(' ');
  const usage = fileURLToPath(new URL('usage.ts', import.meta.url));
  const { status, stdout } = spawnSync(process.execPath, [tsc, ...flags, usage], { encoding: 'utf8' });
  expect({ status, stdout }).toEqual({ status: 0, stdout: '' });
});
