import { join } from 'node:path';
import { compact, target, written } from '../figures.js';
import { inTemporaryFolder } from '../folder.js';
import { CONNECTIONS, DEPTHS } from '../server.js';

/** Each of our modes, with the `appendfsync` that promises the same. */
const MODES = { off: undefined, second: 'everysec', always: 'always' };

const ourFlags = (file, mode) => [`--snapshot=${file}`, `--journal=${mode}`];

async function startAll(bench, folder) {
  const started = [];
  for (const [mode, appendfsync] of Object.entries(MODES)) {
    const args = ourFlags(join(folder, `${mode}.snapshot`), mode);
    const servers = await bench.start(['native'], { args });
    if (appendfsync) {
      const aof = ['--dir', folder, '--appendonly', 'yes', '--appendfilename', `${mode}.aof`];
      servers.push(...(await bench.start(['redis'], { args: [...aof, '--appendfsync', appendfsync] })));
    }
    started.push(...servers.map((server) => ({ server, mode })));
  }
  return started;
}

/** Kills a server that has created and charged many counters, and reads the next one's log. */
async function replayRate(bench, folder) {
  const args = [...ourFlags(join(folder, 'replay.snapshot'), 'second'), '--snapshot-interval=7d'];
  const [first] = await bench.start(['native'], { args });
  bench.progress('replaying');
  await first.fill(bench.size.many);
  await first.load({ depth: DEPTHS[0], seconds: bench.size.settle });
  await first.stop();
  const [second] = await bench.start(['native'], { args });
  const line = (await second.stop()).stdout.split('\n').find((each) => each.includes('Replayed the journal'));
  const { entries, ms } = JSON.parse(line ?? '{}');
  if (!(entries >= bench.size.many)) throw new Error('the journal was not replayed whole');
  return { entries, perSecond: (entries / Math.max(ms, 1)) * 1000 };
}

async function measure(bench, folder) {
  const { keys } = bench.size;
  const started = await startAll(bench, folder);
  for (const { server } of started) await server.fill(keys);
  const rows = await bench.interleave(
    DEPTHS.flatMap((depth) => started.map((each) => ({ ...each, depth }))),
    ({ server, depth }, seconds) => server.load({ depth, seconds }),
  );
  await Promise.all(started.map(({ server }) => server.stop()));
  const replay = await replayRate(bench, folder);

  const rate = (name, mode, depth) =>
    rows.find((row) => row.server.name === name && row.mode === mode && row.depth === depth)?.perSecond;
  const toOff = (mode, depth) => rate('native', mode, depth) / rate('native', 'off', depth);
  const toRedis = (mode, depth) => rate('native', mode, depth) / rate('redis', mode, depth);
  const ours = (ratio) => (row) =>
    written(row.server.name === 'native' ? ratio(row.mode, row.depth) : NaN, 'x');
  const at = (depth) => (depth === 1 ? 'unpipelined' : `at depth ${depth}`);
  return {
    about: `${CONNECTIONS} connections take one unit at a time from ${written(keys)} counters, so every request is a change. Redis has its append-only file in the same temporary folder. Each server shares one core with its own background work.`,
    rows,
    columns: {
      Server: (row) => row.server.label,
      Mode: (row) => (row.server.name === 'redis' ? MODES[row.mode] : row.mode),
      Depth: (row) => row.depth,
      'Requests/s': (row) => row.perSecond,
      'To no journal': ours(toOff),
      'To Redis': ours(toRedis),
      'p50 (µs)': (row) => row.p50Us,
      'p99 (µs)': (row) => row.p99Us,
    },
    note: `After \`kill -9\`, ${compact(replay.entries)} entries were replayed from the page cache at ${compact(replay.perSecond)} a second, by the server's log.`,
    targets: [
      target('`second` unpipelined, to no journal', toOff('second', 1), 'at least', 0.85, 'x'),
      target('`second` at depth 32, to no journal', toOff('second', 32), 'at least', 0.6, 'x'),
      ...['second', 'always'].flatMap((mode) =>
        DEPTHS.map((depth) =>
          target(`\`${mode}\` ${at(depth)}, to Redis`, toRedis(mode, depth), 'over', 1, 'x'),
        ),
      ),
      target('Replay', replay.perSecond / 1e6, 'at least', 2, 'M entries/s'),
    ],
  };
}

/** @type {import('../scenarios.js').Scenario} */
export default {
  title: 'The journal',
  run: (bench) => inTemporaryFolder((folder) => measure(bench, folder)),
};
