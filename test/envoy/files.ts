import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';

/** A folder that goes when the test ends. */
export function folderWith(files: Record<string, string>) {
  const folder = mkdtempSync(join(tmpdir(), 'throttr-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  for (const [name, content] of Object.entries(files)) writeFileSync(join(folder, name), content);
  return folder;
}

/** A file for the domain `d`, whose descriptors start on line 3. */
export const domainWith = (...descriptors: string[]) =>
  `domain: d\ndescriptors:\n${descriptors.map((each) => `  - { ${each} }\n`).join('')}`;

export const per = (count: number, unit = 'minute', more = '') =>
  `rate_limit: { unit: ${unit}, requests_per_unit: ${count}, ${more} }`;
