import { resolve } from 'node:path';
import { Linter } from 'eslint';
import tseslint from 'typescript-eslint';
import { expect, it } from 'vitest';
import { layers } from '../scripts/layers.mjs';

function complaints(file: string, code: string) {
  const config = {
    files: ['**/*.ts'],
    languageOptions: { parser: tseslint.parser },
    plugins: { project: { rules: { layers } } },
    rules: { 'project/layers': 'error' as const },
  };
  return new Linter().verify(code, config, resolve('src', file)).map(({ ruleId }) => ruleId);
}

it.each([
  ['base/a.ts', "import { a } from '../config/options.js';"],
  ['store/a.ts', "import type { A } from '../core/connection.js';"],
  ['store/a.ts', "type A = import('../core/connection.js').A;"],
  ['store/a.ts', "export * from '../streams/writer.js';"],
  ['http/a.ts', "await import('../protocol/throttr/commands.js');"],
  ['protocol/flin/a.ts', "export { a } from '../memcrab/requests.js';"],
  ['client/a.ts', "import '../store/batch.js';"],
  ['server/a.ts', "import '../client/index.js';"],
  ['loose.ts', "import './base/clock.js';"],
])('refuses in %s: %s', (file, code) => {
  expect(complaints(file, code)).toEqual(['project/layers']);
});

it.each([
  ['core/a.ts', "import '../store/batch.js';"],
  ['protocol/flin/a.ts', "import '../faults.js';"],
  ['client/a.ts', "import '../protocol/throttr/commands.js';"],
])('allows in %s: %s', (file, code) => {
  expect(complaints(file, code)).toEqual([]);
});
