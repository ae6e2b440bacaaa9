import { existsSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { compact, target } from '../figures.js';
import { inTemporaryFolder } from '../folder.js';
import { MAX_TURN_MS, TURN_COLUMNS, TurnMeter } from '../turn-meter.js';

const GIVE_UP_MS = 60_000;

/** Repeats `step` until `done`. */
async function until(done, step) {
  for (const end = Date.now() + GIVE_UP_MS; !done(); await step()) {
    if (Date.now() > end) throw new Error('the snapshot was not saved in time');
  }
}

/** The first line of a server's log with this message, which must be about all the keys. */
function logged({ stdout, stderr }, message, keys) {
  const line = stdout.split('\n').find((each) => each.includes(message));
  if (!line) throw new Error(`the log has no "${message}". ${stderr.trim()}`);
  const fields = JSON.parse(line);
  if (fields.records < keys) throw new Error(`${message} with ${fields.records} of ${keys} keys`);
  return fields;
}

async function measure(bench, file) {
  const { most: keys, settle } = bench.size;
  const meter = new TurnMeter();
  const watch = (server) => server.run('watch-quiet', { seconds: 2 * settle });
  const start = async (interval) => {
    const args = [
      '--value-size=uint32',
      '--log-level=debug',
      `--snapshot=${file}`,
      `--snapshot-interval=${interval}`,
    ];
    return (await bench.start(['native'], { command: meter.command, args, workload: 'throttr-uint32' }))[0];
  };
  // The line in the log follows the rename, after the folder is synced.
  const stop = (server) => delay(settle * 1000 + 200).then(() => server.stop());

  const first = await start('7d');
  bench.progress(`filling with ${compact(keys)} keys`);
  await first.fill(keys);
  const control = await meter.during(() => watch(first));
  bench.progress('saving at shutdown');
  process.kill(first.pid, 'SIGTERM');
  await until(
    () => existsSync(file),
    () => delay(20),
  );
  const saved = logged(await stop(first), 'Saved the snapshot', keys);
  const { mtimeMs } = statSync(file);

  bench.progress('loading, then saving under watch');
  const second = await start('1s');
  second.keys = keys;
  let longestMs = 0;
  const turns = await meter.during(() =>
    until(
      () => statSync(file).mtimeMs !== mtimeMs,
      async () => (longestMs = Math.max(longestMs, (await watch(second)).longestMs)),
    ),
  );
  const log = await stop(second);
  const row = (step, { ms }) => ({ step, keys, seconds: ms / 1000, bytes: saved.bytes });
  return {
    about: `The native server with ${compact(keys)} counters, and its file in the system's temporary folder. Times are from its log, and a save includes the fsync. The load reads from the page cache. During the periodic save a client makes one request at a time; the control is that client with no save.`,
    rows: [
      row('Save at shutdown', saved),
      row('Load', logged(log, 'Loaded the snapshot', keys)),
      { ...row('Periodic save', logged(log, 'Saved the snapshot', keys)), longestMs, ...turns },
      { step: 'Nothing (the control)', keys, ...control },
    ],
    columns: {
      Step: (each) => each.step,
      'Time (s)': (each) => each.seconds,
      'File (MB)': (each) => each.bytes / 2 ** 20,
      'Longest wait (ms)': (each) => each.longestMs ?? NaN,
      ...TURN_COLUMNS,
    },
    targets: [
      target(
        `Save of ${compact(keys)} keys, longest turn`,
        turns.longestTurnMs,
        'at most',
        MAX_TURN_MS,
        ' ms',
      ),
    ],
  };
}

/** @type {import('../scenarios.js').Scenario} */
export default {
  title: 'Snapshots',
  run: (bench) => inTemporaryFolder((folder) => measure(bench, join(folder, 'bench.snapshot'))),
};
