import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { freePort } from './server.js';

const MASTERS = 3;

/**
 * Starts the masters of a Redis cluster, all on the server's core.
 * @param {import('./bench.js').Bench} bench
 */
export async function startCluster(bench) {
  const folder = mkdtempSync(join(tmpdir(), 'throttr-cluster-'));
  process.on('exit', () => rmSync(folder, { recursive: true, force: true }));
  const masters = [];
  for (let i = 0; i < MASTERS; i++) {
    const cluster = ['--cluster-enabled', 'yes', '--cluster-port', String(await freePort())];
    const args = [...cluster, '--cluster-config-file', join(folder, `${i}.conf`)];
    masters.push(...(await bench.start(['redis'], { args })));
  }
  const cli = (...args) => execFileSync('redis-cli', args, { encoding: 'utf8' });
  cli('--cluster', 'create', ...masters.map(({ port }) => `127.0.0.1:${port}`), '--cluster-yes');
  const isUp = ({ port }) => cli('-p', String(port), 'cluster', 'info').includes('cluster_state:ok');
  for (let tries = 0; tries < 200 && !masters.every(isUp); tries++) await delay(100);
  return masters;
}
