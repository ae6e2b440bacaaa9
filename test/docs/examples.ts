import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from '../cli/bin.js';

/** The code blocks of a page in one language, in order. */
export function blocksOf(page: string, language: string): string[] {
  const blocks = readFileSync(join(ROOT, page), 'utf8').matchAll(/^```(\w+)\n(.*?)^```/gms);
  return [...blocks].filter(([, tag]) => tag === language).map(([, , code]) => code);
}

/** Joins blocks into one module. The first opens it, and each of the others has a scope of its own. */
export function asOneModule([first, ...others]: string[]): string {
  const imports = others.flatMap((code) => code.match(/^import .*$/gm) ?? []);
  return [...imports, first, ...others.map((code) => `{\n${code.replace(/^import .*$/gm, '')}}`)].join('\n');
}

/** The lines that the comments after its prints say that code will print. */
export function promisedBy(code: string): string[] {
  return [...code.matchAll(/(?:console\.log|print|Println)\(.*(?:\/\/|#) (.*)$/gm)].flatMap(([, text]) =>
    text.split(', '),
  );
}
