import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { describe, expect, it } from 'vitest';
import { describeNative } from '../support/native.js';

const MB = 2 ** 20;
const LIMIT = 96 * MB;
const CHILD = fileURLToPath(new URL('records-child.js', import.meta.url));
const SCENARIOS = ['evicted', 'purged', 'replaced', 'unswept', 'expired'];

async function growth(store: string, scenario: string): Promise<{ peak: number; end: number }> {
  // A shell that forks gives the child a peak of its own, where it would inherit that of this process.
  const command = ['-c', '"$@"; exit $?', 'sh', process.execPath, CHILD, store, scenario, String(LIMIT)];
  const { stdout } = await promisify(execFile)('sh', command);
  return JSON.parse(stdout) as { peak: number; end: number };
}

function staysNearTheLimit(store: string) {
  it.each(SCENARIOS)('stays near the limit when values are %s and other sizes follow', async (scenario) => {
    const { peak, end } = await growth(store, scenario);
    expect(peak).toBeGreaterThan(LIMIT / 2);
    expect(peak).toBeLessThan(1.25 * LIMIT + (store === 'js' ? 48 : 16) * MB);
    if (scenario === 'expired') expect(end).toBeLessThan(store === 'js' ? 0.75 * LIMIT : LIMIT / 3);
  });
}

describeNative('resident memory of the native store', () => staysNearTheLimit('native'));
describe('resident memory of the js store', () => staysNearTheLimit('js'));
