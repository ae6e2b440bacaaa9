import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { createClient } from '../../src/client/index.js';
import { serving } from '../cli/bin.js';
import { describeReleased, RELEASED, startReleased } from './released.js';

const RULE = { limit: 2, window: '1h' };

async function doesAllOfTheRelease(client) {
  onTestFinished(() => client.close());
  const calls = [1, 2, 3].map(() => client.limit('fixed', RULE));
  expect((await Promise.all(calls)).map(({ allowed }) => allowed)).toEqual([true, true, false]);
  const joint = await client.limitAll([
    { key: 'a', ...RULE },
    { key: 'b', ...RULE, algorithm: 'token-bucket' },
  ]);
  expect(Object.keys(joint).sort()).toEqual(['allowed', 'remaining', 'resetMs', 'retryMs', 'rules']);
  expect(joint).toMatchObject({ allowed: true, remaining: 1 });
  expect(await client.set('value', 'v', '1m')).toBe(true);
  await expect(client.limit('value', RULE)).rejects.toMatchObject({ code: 'ERR_NOT_DECIDED' });
  expect((await client.query('a')).quota).toBe(1n);
  expect(await client.list()).toHaveLength(4);
}

describeReleased('a client and a server of different versions', () => {
  it('serves the released client', async () => {
    const released = await import(join(RELEASED, 'dist/client/index.js'));
    await doesAllOfTheRelease(released.createClient(`127.0.0.1:${(await serving(['--port=0'])).port}`));
  });

  it('uses the released server, and says what it lacks without losing other calls', async () => {
    const client = createClient(`127.0.0.1:${(await startReleased()).port}`);
    const newer = [{ algorithm: 'sliding-window' }, { block: '1m' }, { limit: 0 }, { force: true }];
    const refused = Promise.allSettled(newer.map((more) => client.limit('new', { ...RULE, ...more })));
    await doesAllOfTheRelease(client);
    expect((await refused).map(({ reason }) => reason?.code)).toEqual(Array(4).fill('ERR_PROTOCOL_VERSION'));
  });
});
