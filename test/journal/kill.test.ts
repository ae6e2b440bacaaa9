import { setTimeout as delay } from 'node:timers/promises';
import { describe, expect, it, onTestFinished } from 'vitest';
import { createClient } from '../../src/client/index.js';
import { bin, portIn } from '../cli/bin.js';
import { Random } from '../fuzz/random.js';
import { snapshotPath } from '../snapshot/rig.js';
import { describeNative } from '../support/native.js';

const SEED = 21;
const PAIRS = 40;
const RULE = { limit: 1e9, window: '1h' };
const rulesOf = (pair, cost) => [
  { key: `window:${pair}`, ...RULE, cost },
  { key: `sliding:${pair}`, ...RULE, cost, algorithm: 'sliding-window' as const },
];

async function start(flags: string[]) {
  const server = bin(['--port=0', ...flags]);
  await expect.poll(() => server.output.stdout + server.output.stderr).toContain('is listening');
  const clients = Array.from({ length: 3 }, () =>
    createClient({ url: `127.0.0.1:${portIn(server.output.stdout)}`, timeout: '30s' }),
  );
  const closeClients = () => Promise.all(clients.map((client) => client.close()));
  onTestFinished(async () => void (await closeClients()));
  return { ...server, clients, closeClients };
}

function behaves(engines: string[]) {
  it.each(['second', 'always'])(
    'remembers after each kill -9 what it acknowledged, in the mode %s',
    async (mode) => {
      const random = new Random(SEED);
      const file = snapshotPath();
      const acknowledged = Array(PAIRS).fill(0);
      const sent = Array(PAIRS).fill(0);
      for (let round = 0; ; round++) {
        const interval = random.pick(['10ms', '10ms', '1h']);
        const server = await start([
          ...engines,
          `--snapshot=${file}`,
          `--journal=${mode}`,
          `--snapshot-interval=${interval}`,
        ]);
        for (let pair = 0; pair < PAIRS; pair++) {
          const { rules } = await server.clients[0].limitAll(rulesOf(pair, 0));
          const spent = RULE.limit - rules[0].remaining;
          expect(rules[1].remaining).toBe(rules[0].remaining);
          expect(spent).toBeGreaterThanOrEqual(acknowledged[pair]);
          expect(spent).toBeLessThanOrEqual(sent[pair]);
          acknowledged[pair] = sent[pair] = spent;
        }
        if (round === 4) break;
        let granted = 0;
        const load = Array.from({ length: 90 }, async (_, i) => {
          for (;;) {
            const pair = random.below(PAIRS);
            sent[pair]++;
            await server.clients[i % 3].limitAll(rulesOf(pair, 1));
            acknowledged[pair]++;
            granted++;
          }
        }).map((caller) => caller.catch(() => {}));
        await expect.poll(() => granted).toBeGreaterThan(200);
        await delay(random.below(150));
        server.child.kill('SIGKILL');
        await server.exited;
        await server.closeClients();
        await Promise.all(load);
      }
    },
  );
}

describe('a process with the js store', () => behaves(['--store=js', '--streams=node']));
describeNative('a process with the native store', () => behaves(['--store=native', '--streams=native']));

it.each([
  [['--journal=second'], 'give --snapshot a file'],
  [['--journal=always', '--store=redis://127.0.0.1:1'], 'set appendonly there instead'],
])('refuses %j', async (flags, words) => {
  expect(await bin(['--port=0', ...flags]).exited).toMatchObject({
    code: 2,
    stderr: expect.stringContaining(words),
  });
});
