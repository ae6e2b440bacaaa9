import { expect, it } from 'vitest';
import { launch } from '../cli/bin.js';
import { serve } from '../client/rig.js';
import { asOneModule, blocksOf, promisedBy } from './examples.js';

it('runs every recipe of the page on limits, which prints what it says', async () => {
  const { server } = await serve();
  const code = asOneModule(blocksOf('docs/limits.md', 'js')).replace(':9000', `:${server.port}`);
  const { stdout, stderr } = await launch(process.execPath, ['--input-type=module', '--eval', code]).exited;
  expect([stdout.trimEnd().split('\n'), stderr]).toEqual([promisedBy(code), '']);
});

const WINDOW_MS = 10_000;
/** One early call, and then five a second from shortly before its window ends. */
const CALLS_MS = [0, ...Array.from({ length: 110 }, (_, i) => 8000 + 200 * i)];
const xOf = (ms) => 130 + ms / 50;

function drawRow(algorithm, allowedMs, y) {
  const most = Math.max(
    ...allowedMs.map((from) => allowedMs.filter((ms) => ms >= from && ms < from + WINDOW_MS).length),
  );
  const marks = (times, height) => times.map((ms) => `M${xOf(ms)} ${y - height / 2}v${height}`).join('');
  return [
    `<text x="14" y="${y + 4}">${algorithm}</text>`,
    `<path stroke="#afb8c1" d="${marks(
      CALLS_MS.filter((ms) => !allowedMs.includes(ms)),
      6,
    )}"/>`,
    `<path stroke="#1a7f37" stroke-width="2.5" d="${marks(allowedMs, 24)}"/>`,
    `<text x="746" y="${y + 4}">${most} in 10 s</text>`,
  ];
}

// `vitest -u` draws it again.
it('shows real decisions in its picture', async () => {
  const { client, time } = await serve();
  const allowed = { 'fixed-window': [], 'token-bucket': [], 'sliding-window': [] };
  for (const [i, ms] of CALLS_MS.entries()) {
    time.advance(ms - (CALLS_MS[i - 1] ?? 0));
    for (const [algorithm, times] of Object.entries(allowed))
      if ((await client.limit(algorithm, { algorithm, limit: 10, window: WINDOW_MS })).allowed)
        times.push(ms);
  }
  const lines = [
    '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 830 200" font-family="sans-serif" font-size="13" fill="#24292f">',
    '<rect width="830" height="200" rx="6" fill="#fff"/>',
    '<text x="14" y="24">A limit of 10 in 10 s. Tall marks are allowed calls, and short ones are denied.</text>',
    '<text x="746" y="24">At most</text>',
    ...Object.entries(allowed).flatMap(([algorithm, times], row) => drawRow(algorithm, times, 60 + 44 * row)),
    ...[0, 10, 20, 30].map((s) => `<text x="${xOf(s * 1000)}" y="186" text-anchor="middle">${s} s</text>`),
    '</svg>\n',
  ];
  await expect(lines.join('\n')).toMatchFileSnapshot('../../docs/limits.svg');
});
