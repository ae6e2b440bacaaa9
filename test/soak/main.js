import assert from 'node:assert/strict';
import { existsSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Command } from 'commander';
import { MIN_PRESSURE_ROUNDS, pressureOptions, residentBound, runPressureRound } from './pressure.js';
import { audit, clientOf, CONNECTIONS, newLedger, prepare, runRound, WAVE_KEYS } from './round.js';
import { startServer } from './server.js';

const MB = 2 ** 20;
/** `live` is the JavaScript heap and its buffers, after a collection. */
const MAX_GROWTH = { resident: 16 * MB, live: MB };
const MIN_ROUNDS = 12;
/** V8 enlarges the young generation at moments of its own choosing, which would look like a leak. */
const FIXED_YOUNG_GENERATION = ['--min-semi-space-size=2', '--max-semi-space-size=2'];
const ROUND_TIMEOUT_MS = 120_000;

const command = new Command('npm run soak --')
  .option(
    '--seconds <number>',
    `how long to run; there are always ${MIN_ROUNDS + MIN_PRESSURE_ROUNDS} rounds`,
    Number,
    60,
  )
  .option('--store <kind>', 'as for the server', 'auto')
  .option('--streams <kind>', 'as for the server', 'auto')
  .option('--threads <number>', 'as for the server', '1');
const { seconds, ...engine } = command.parse().opts();
if (!(seconds >= 1 && seconds <= 86_400)) command.error('--seconds must be from 1 to 86400.');

const folder = mkdtempSync(join(tmpdir(), 'throttr-soak-'));
process.on('exit', () => rmSync(folder, { recursive: true, force: true, maxRetries: 3 }));
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1));
const watchdog = setTimeout(() => assert.fail('A round did not end.'), ROUND_TIMEOUT_MS).unref();

const snapshot = join(folder, 'snapshot');
const options = {
  ...engine,
  'value-size': 'uint32',
  'max-backlog': '256kb',
  snapshot,
  'snapshot-interval': '250ms',
};

const megabytes = (bytes) => (bytes / MB).toFixed(2);
const printRow = (...cells) => console.log(cells.map((cell) => String(cell).padStart(12)).join(''));
const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

const server = await startServer(options, FIXED_YOUNG_GENERATION);
const client = clientOf(server.port);
const ledger = newLedger();
const samples = [];
let charged;
await prepare(client);
printRow('round', 'seconds', 'resident MB', 'live MB', 'grants');
const start = performance.now();
const elapsed = () => (performance.now() - start) / 1000;
while (ledger.rounds < MIN_ROUNDS || elapsed() < seconds / 2) {
  await runRound({ port: server.port, client, ledger });
  charged = await audit(client, ledger);
  const sample = await server.memory();
  samples.push(sample);
  const grants = ledger.counter + ledger.window;
  printRow(ledger.rounds, elapsed().toFixed(1), megabytes(sample.resident), megabytes(sample.live), grants);
  watchdog.refresh();
}
assert.ok(existsSync(snapshot), 'No snapshot was saved while the server ran.');
await client.close();
await server.stop();

const restarted = await startServer(options);
const auditor = clientOf(restarted.port);
assert.deepEqual(await audit(auditor, ledger), charged, 'The restart changed a quota.');
await auditor.close();
await restarted.stop();

const connections = ledger.rounds * Object.values(CONNECTIONS).reduce((sum, count) => sum + count);
console.log(`\n${connections} connections came and went, and ${ledger.rounds * WAVE_KEYS} keys expired.`);
console.log(
  `Clients that read every reply saw ${charged.counter + charged.window} grants, exactly those charged.`,
);
console.log(
  `Clients that reset saw ${ledger.resetSeen}, were charged ${charged.reset} and sent ${ledger.resetSent}.`,
);

// The first third is the warm-up. The rest is judged by its first and last quarters.
const warm = samples.slice(Math.floor(samples.length / 3));
const span = Math.max(3, warm.length >> 2);
for (const [name, most] of Object.entries(MAX_GROWTH)) {
  const values = warm.map((sample) => sample[name]);
  const growth = median(values.slice(-span)) - median(values.slice(0, span));
  console.log(
    `The ${name} memory grew by ${megabytes(growth)} MB after the warm-up; ${most / MB} MB is allowed.`,
  );
  if (growth > most) process.exitCode = 1;
}
if (process.exitCode) console.log('FAILED: memory is not flat.');

/** Keeps a second server at its limits, with V8 set as users have it, and judges its peak memory. */
async function soakUnderPressure() {
  const socket = join(folder, 'socket');
  const pressed = await startServer({ ...engine, ...pressureOptions(socket) });
  const { port, httpPort } = pressed;
  const scene = { port, httpPort, socket, client: clientOf(port), ledger: newLedger(), favourites: [] };
  await prepare(scene.client);
  console.log();
  printRow('round', 'seconds', 'value bytes', 'resident MB', 'peak MB');
  const end = elapsed() + seconds / 2;
  let sample;
  while (scene.ledger.rounds < MIN_PRESSURE_ROUNDS || elapsed() < end) {
    const size = await runPressureRound(scene);
    await audit(scene.client, scene.ledger);
    sample = await pressed.memory();
    printRow(
      scene.ledger.rounds,
      elapsed().toFixed(1),
      size,
      megabytes(sample.resident),
      megabytes(sample.peak),
    );
    watchdog.refresh();
  }
  await scene.client.close();
  await pressed.stop();

  const bound = residentBound(engine);
  console.log(
    `\nResident memory peaked at ${megabytes(sample.peak)} MB; the manual allows ${megabytes(bound)} MB.`,
  );
  if (sample.peak <= bound) return;
  console.log('FAILED: memory passed what the manual states.');
  process.exitCode = 1;
}

// A store in Redis has no --max-memory to press against.
if (!engine.store.includes('://')) await soakUnderPressure();
if (!process.exitCode) console.log('Passed.');
