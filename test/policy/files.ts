import { readFileSync } from 'node:fs';
import { mistakeLine } from '../../src/policy/file/mistakes.js';
import { parseFile } from '../../src/policy/file/parse.js';

export const SAMPLE = readFileSync(new URL('../../deploy/policies.yaml', import.meta.url), 'utf8');

/** A file with one policy, `p`, whose one rule is `r`. Further lines of the policy start on line 5. */
export const policy = (rule = '{ limit: 5, window: 1m }', ...lines: string[]) =>
  `policies:\n  p:\n    rules:\n      r: ${rule}\n${lines.map((line) => `    ${line}\n`).join('')}`;

export const withLines = (...lines: string[]) => policy(undefined, ...lines);

export async function read(content: string | Buffer) {
  const checked = await parseFile('policies', Buffer.from(content));
  if ('value' in checked) return checked.value;
  throw new Error(checked.mistakes.map((mistake) => mistakeLine(mistake)).join('\n'));
}

/** Each is "LINE:COLUMN: sentence". */
export async function mistakesIn(content: string | Buffer) {
  const checked = await parseFile('policies', Buffer.from(content));
  return 'value' in checked ? [] : checked.mistakes.map((mistake) => mistakeLine(mistake, '').slice(1));
}
