import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { expect } from 'vitest';

export const ROOT = fileURLToPath(new URL('../../', import.meta.url));

export function names(list: string): string[] {
  return list.match(/\S+/g) ?? [];
}

/** Names beyond the list pass, because additions break no program. */
export function expectNames(found: readonly string[], list: string, owner = 'the package'): void {
  const missing = names(list).filter((name) => !found.includes(name));
  expect(missing, `missing from ${owner}`).toEqual([]);
}

export function expectFields(value: unknown, list: string): void {
  for (const path of names(list)) expect(value).toHaveProperty(path);
}

export interface Exit {
  code: unknown;
  stdout: string;
  stderr: string;
}

/** The child inherits no variables, so a developer's own settings cannot lead it to another server. */
export function runNode(args: readonly string[], env: NodeJS.ProcessEnv = {}): Promise<Exit> {
  return new Promise((resolve) => {
    execFile(process.execPath, args, { cwd: ROOT, env, timeout: 30_000 }, (error, stdout, stderr) =>
      resolve({ code: error ? (error.code ?? error.signal) : 0, stdout, stderr }),
    );
  });
}

/** Code that is run from the root can import the package by its name, through its `exports`. */
export function runModule(code: string): Promise<Exit> {
  return runNode(['--input-type=module', '--eval', code]);
}
