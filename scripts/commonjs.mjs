// Makes dist/cjs, the library's CommonJS form, from the ES modules in dist. Converting those is much quicker
// than compiling again, and keeps the constant enums inlined, as the hot path needs.
import { createHash } from 'node:crypto';
import { copyFileSync, existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join, relative, sep } from 'node:path';
import { filesIn } from './stamp.mjs';

const COMMONJS = 'dist/cjs';

/** Neither the command nor the page can be required. */
const LEFT_OUT = ['cjs', 'cli', 'dashboard'];

/** TypeScript is loaded late, because the build may have only just installed it. */
const require = createRequire(import.meta.url);

export function buildCommonJs() {
  const converter = require('typescript/package.json').version + readFileSync(new URL(import.meta.url));
  for (const source of filesIn('dist')) {
    const name = relative('dist', source);
    if (LEFT_OUT.includes(name.split(sep)[0])) continue;
    const target = join(COMMONJS, name);
    mkdirSync(dirname(target), { recursive: true });
    if (name.endsWith('.d.ts')) copyFileSync(source, target);
    if (!name.endsWith('.js')) continue;
    // The last line records what a file was made from, so only the changed ones are converted again.
    const digest = createHash('sha256').update(converter).update(readFileSync(source)).digest('hex');
    const footer = `// Generated from ${digest}.\n`;
    if (existsSync(target) && readFileSync(target, 'utf8').endsWith(footer)) continue;
    writeFileSync(target, convert(source, target) + footer);
  }
  // This manifest makes Node and TypeScript read the folder's code and declarations as CommonJS.
  writeFileSync(join(COMMONJS, 'package.json'), '{ "type": "commonjs" }\n');
}

function convert(source, target) {
  // The URL stays that of the ES module, so a path from it leads to the same file in both forms.
  const path = JSON.stringify(relative(dirname(target), source).replaceAll(sep, '/'));
  const url = `require('node:url').pathToFileURL(require('node:path').join(__dirname, ${path})).href`;
  let text = readFileSync(source, 'utf8');
  // The URL is found at the top of the file, because a function may have a `require` of its own.
  if (text.includes('import.meta.url')) {
    text = `const importMetaUrl = ${url};\n${text.replaceAll('import.meta.url', 'importMetaUrl')}`;
  }
  if (text.includes('import.meta')) {
    throw new Error(`${source} uses import.meta, of which the CommonJS form has only import.meta.url.`);
  }
  // This also turns import() into require(), which Jest's default mode needs.
  const compilerOptions = { module: 'commonjs', target: 'es2023', esModuleInterop: true, newLine: 'lf' };
  return require('typescript').transpileModule(text, { compilerOptions }).outputText;
}
