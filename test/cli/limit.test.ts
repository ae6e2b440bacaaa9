import { expect, test } from 'vitest';
import { POLICIES } from '../support/policies.js';
import { againstServer, said } from './against-server.js';

const RULE = 'limit k --limit 2 --window 1m';

test('exits with 0 while allowed and with 1 when denied, and a negative cost gives back', async () => {
  const { run, json } = await againstServer();
  expect(await run(RULE)).toEqual(said('Allowed: 1 remaining, resets in 1m.\n'));
  expect(await json(RULE)).toEqual({ allowed: true, remaining: 0, resetMs: 60_000, retryMs: 0 });
  expect(await run(RULE)).toEqual({ code: 1, stdout: 'Denied: 0 remaining, retry in 1m.\n', stderr: '' });
  expect(await json(`${RULE} --cost -1`)).toMatchObject({ allowed: true, remaining: 1 });
});

test('a token bucket holds its burst', async () => {
  const { json } = await againstServer();
  const result = await json(`${RULE} --algorithm token-bucket --burst 10 --cost 4`);
  expect(result).toEqual({ allowed: true, remaining: 6, resetMs: 120_000, retryMs: 0 });
});

test('a cost above the allowance promises no retry', async () => {
  const { run, json } = await againstServer();
  expect(await run(`${RULE} --cost 3`)).toMatchObject({
    code: 1,
    stdout: expect.stringContaining('waiting will not help'),
  });
  expect(await json(`${RULE} --cost 3`)).toMatchObject({ allowed: false, retryMs: null });
});

test('a key that holds a value is an error, not a denial', async () => {
  const { run, client } = await againstServer();
  await client.set('k', 'v', '1m');
  expect(await run(RULE)).toMatchObject({ code: 2, stdout: '' });
});

test('a denial keeps its exit code when nobody reads the output', async () => {
  const { start } = await againstServer();
  const command = start(`${RULE} --cost 3`);
  command.child.stdout!.destroy();
  expect(await command.exited).toMatchObject({ code: 1, stderr: '' });
});

test('takes a calendar, a block, a delay and force', async () => {
  const { run, json, time } = await againstServer();
  time.setWall(Date.parse('2030-01-31T22:00Z'));
  expect((await json('limit m --limit 5 --calendar month --time-zone Europe/Berlin')).resetMs).toBe(
    3_600_000,
  );
  expect(await run(`${RULE} --cost 3 --force`)).toMatchObject({
    code: 1,
    stdout: expect.stringMatching(/^Charged/),
  });
  expect((await json(`${RULE} --block 1h30m`)).retryMs).toBe(5_400_000);
  const paced = 'limit p --limit 1 --window 2s --algorithm TOKEN_BUCKET --max-delay 1m';
  await run(paced);
  expect((await run(paced)).stdout).toMatch(/^Allowed after 2s: /);
});

test('prints a lease, which renew and release take', async () => {
  const { run } = await againstServer();
  const [, lease] = /Lease: (\S+)/.exec((await run(`${RULE} --algorithm concurrency`)).stdout);
  expect(await run(`renew ${lease}`)).toEqual(said('Renewed.\n'));
  expect(await run(`release ${lease}`)).toEqual(said('Released.\n'));
  expect(await run(`release ${lease}`)).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('holds nothing'),
  });
});

test('decides by a policy, and purges a caller under it', async () => {
  const { run } = await againstServer({ policies: POLICIES });
  expect(await run('limit a --policy site --cost 2')).toEqual(
    said('Allowed: 0 remaining, resets in 1m.\n  pages: 0 of 2 remaining\n'),
  );
  expect(await run('limit a --policy site')).toMatchObject({
    code: 1,
    stdout: expect.stringContaining('remaining, denied'),
  });
  expect(await run('limit a --policy site --tier staff')).toEqual(said('Allowed: the tier is unlimited.\n'));
  expect([(await run('purge a --policy site')).code, (await run('purge a --policy site')).code]).toEqual([
    0, 1,
  ]);
  expect(await run('limit a --policy sight')).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('--policy "sight"'),
  });
  expect((await run('limit a --policy site --window 1m')).stderr).toContain(
    '--window does not go with --policy',
  );
});
